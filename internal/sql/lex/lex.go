// Package lex reads SQL text the way SQLite's tokenizer does. It knows no
// grammar beyond what it takes to tell where a statement ends.
package lex

import (
	"iter"
	"strings"
)

// Kind classifies a token.
type Kind uint8

// The kinds of token. White space and comments are never reported.
const (
	EOF     Kind = iota // the end of the text, or a NUL byte, where SQLite stops reading
	Word                // a keyword or a bare identifier
	Quoted              // an identifier in "…", `…` or […]
	String              // '…'
	Blob                // x'…'
	Number              // an integer, hexadecimal or real literal
	Param               // ?, ?N, :name, @name or $name
	Punct               // an operator, parenthesis, comma, dot or semicolon
	Illegal             // what SQLite calls an unrecognized token
)

// Token is one token of a text.
type Token struct {
	Kind Kind
	Text string // as written, quotes included
	Pos  int    // byte offset of Text
}

// End returns the byte offset just past the token.
func (t Token) End() int { return t.Pos + len(t.Text) }

// Is reports whether the token is the given keyword, in any case, or the given
// punctuation. A quoted identifier is never a keyword.
func (t Token) Is(text string) bool {
	return (t.Kind == Word || t.Kind == Punct) && EqualFold(t.Text, text)
}

// Name returns the identifier or string that the token spells, without quotes.
func (t Token) Name() string {
	if t.Kind != Quoted && t.Kind != String {
		return t.Text
	}
	quote, inner := t.Text[:1], t.Text[1:len(t.Text)-1]
	if quote == "[" || !strings.Contains(inner, quote) {
		return inner
	}
	return strings.ReplaceAll(inner, quote+quote, quote)
}

// Next returns the first token at or after the byte offset pos.
func Next(sql string, pos int) Token {
	pos = skipBlank(sql, pos)
	if at(sql, pos) == 0 {
		return Token{Kind: EOF, Pos: pos}
	}
	kind, n := scan(sql[pos:])
	return Token{Kind: kind, Text: sql[pos : pos+n], Pos: pos}
}

// Tokens yields the tokens of sql in order, without the final EOF.
func Tokens(sql string) iter.Seq[Token] {
	return func(yield func(Token) bool) {
		for t := Next(sql, 0); t.Kind != EOF; t = Next(sql, t.End()) {
			if !yield(t) {
				return
			}
		}
	}
}

// Quote returns name as a quoted identifier.
func Quote(name string) string {
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// QuoteString returns text, which must hold no NUL, as a string literal.
func QuoteString(text string) string {
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}

// EqualFold reports whether two names are the same to SQLite, which folds
// ASCII letters only.
func EqualFold(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if lower(a[i]) != lower(b[i]) {
			return false
		}
	}
	return true
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
