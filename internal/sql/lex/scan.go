package lex

import "strings"

const byteOrderMark = "\xef\xbb\xbf"

// at reads s like a C string: past the end there is a NUL.
func at(s string, i int) byte {
	if i < len(s) {
		return s[i]
	}
	return 0
}

// skip returns the first offset from i whose byte is not in the class. No class holds NUL.
func skip(s string, i int, class func(byte) bool) int {
	for i < len(s) && class(s[i]) {
		i++
	}
	return i
}

// until returns the offset of the first c or NUL from i.
func until(s string, i int, c byte) int {
	for i < len(s) && s[i] != c && s[i] != 0 {
		i++
	}
	return i
}

func isSpace(c byte) bool  { return c == ' ' || '\t' <= c && c <= '\r' }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }
func isHex(c byte) bool    { return isDigit(c) || 'a' <= lower(c) && lower(c) <= 'f' }
func isLetter(c byte) bool { return 'a' <= lower(c) && lower(c) <= 'z' || c == '_' || c >= 0x80 }
func isName(c byte) bool   { return isLetter(c) || isDigit(c) || c == '$' }

func skipBlank(s string, i int) int {
	for {
		switch c := at(s, i); {
		case isSpace(c) && c != '\v': // a vertical tab continues white space but cannot start it
			i = skip(s, i, isSpace)
		case c == '-' && at(s, i+1) == '-':
			i = until(s, i, '\n')
		case c == '/' && at(s, i+1) == '*' && at(s, i+2) != 0:
			i, _ = blockComment(s, i)
		case c == byteOrderMark[0] && strings.HasPrefix(s[i:], byteOrderMark):
			i += len(byteOrderMark)
		default:
			return i
		}
	}
}

// blockComment returns the end of the comment that opens at i.
func blockComment(s string, i int) (end int, closed bool) {
	for i = until(s, i+2, '*'); at(s, i) != 0; i = until(s, i+1, '*') {
		if at(s, i+1) == '/' {
			return i + 2, true
		}
	}
	return i, false
}

// scan returns the kind and length of the token that s starts with.
func scan(s string) (Kind, int) {
	switch c := s[0]; {
	case c == '\'':
		return scanQuoted(s, String)
	case c == '"' || c == '`':
		return scanQuoted(s, Quoted)
	case c == '[':
		return closedBy(s, until(s, 1, ']'), ']', Quoted)
	case isDigit(c) || c == '.' && isDigit(at(s, 1)):
		return scanNumber(s)
	case c == '?':
		return Param, skip(s, 1, isDigit)
	case c == ':' || c == '@' || c == '$' || c == '#':
		return scanNamedParam(s)
	case lower(c) == 'x' && at(s, 1) == '\'':
		return scanBlob(s)
	case isLetter(c):
		return Word, skip(s, 1, isName)
	}
	return scanPunct(s)
}

func closedBy(s string, i int, closer byte, kind Kind) (Kind, int) {
	if at(s, i) == closer {
		return kind, i + 1
	}
	return Illegal, i
}

func scanQuoted(s string, kind Kind) (Kind, int) {
	i := until(s, 1, s[0])
	for at(s, i) == s[0] && at(s, i+1) == s[0] {
		i = until(s, i+2, s[0])
	}
	return closedBy(s, i, s[0], kind)
}

func scanBlob(s string) (Kind, int) {
	i := skip(s, 2, isHex)
	if at(s, i) == '\'' && i%2 == 0 {
		return Blob, i + 1
	}
	return closedBy(s, until(s, i, '\''), '\'', Illegal)
}

func scanNumber(s string) (Kind, int) {
	var i int
	if s[0] == '0' && lower(at(s, 1)) == 'x' && isHex(at(s, 2)) {
		i = skip(s, 3, func(c byte) bool { return isHex(c) || c == '_' })
	} else {
		i = skipDecimal(s)
	}
	if isName(at(s, i)) {
		return Illegal, skip(s, i, isName)
	}
	return Number, i
}

func skipDecimal(s string) int {
	digits := func(c byte) bool { return isDigit(c) || c == '_' }
	i := skip(s, 0, digits)
	if at(s, i) == '.' {
		i = skip(s, i+1, digits)
	}
	if lower(at(s, i)) != 'e' {
		return i
	}
	if next := at(s, i+1); isDigit(next) || (next == '+' || next == '-') && isDigit(at(s, i+2)) {
		return skip(s, i+2, digits)
	}
	return i
}

// scanNamedParam also takes the Tcl forms that SQLite does: $a::b and $a(c).
func scanNamedParam(s string) (Kind, int) {
	kind := Illegal
	for i := 1; ; i++ {
		switch c := at(s, i); {
		case isName(c):
			kind = Param
		case c == '(' && kind == Param:
			end := skip(s, i, func(c byte) bool { return c != 0 && c != ')' && !isSpace(c) })
			return closedBy(s, end, ')', Param)
		case c == ':' && at(s, i+1) == ':':
			i++
		default:
			return kind, i
		}
	}
}

func scanPunct(s string) (Kind, int) {
	if strings.HasPrefix(s, "->>") {
		return Punct, 3
	}
	switch s[:min(2, len(s))] {
	case "->", "==", "<=", "<>", "<<", ">=", ">>", "!=", "||":
		return Punct, 2
	}
	if strings.IndexByte(",();.=+-*/%<>|&~", s[0]) >= 0 {
		return Punct, 1
	}
	return Illegal, 1
}
