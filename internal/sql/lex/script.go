package lex

import "strings"

// Cut splits a script after its first statement, as sqlite3_prepare does, in
// time linear in that statement. first keeps any leading comments and empty
// statements, and its closing semicolon. SQLite reads nothing past a NUL byte,
// so that text is in neither part.
func Cut(script string) (first, rest string) {
	last := statementEnd(script, 0)
	if last.Kind == EOF {
		return script[:last.Pos], ""
	}
	return script[:last.End()], script[last.End():]
}

// Blank reports whether sql holds only white space, comments and semicolons.
func Blank(sql string) bool { return First(sql).Kind == EOF }

// First returns the first token of the first statement that is not empty.
func First(sql string) Token { return statementStart(sql, 0) }

// Complete reports whether the script ends with a whole statement and its
// semicolon, outside any string, comment or trigger body, like sqlite3_complete.
func Complete(script string) bool {
	for pos := 0; ; {
		if statementStart(script, pos).Kind == EOF {
			for t := Next(script, pos); t.Kind != EOF; t = Next(script, pos) {
				pos = t.End()
			}
			return pos > 0 && !endsInComment(script[pos:])
		}
		last := statementEnd(script, pos)
		if last.Kind == EOF {
			return false
		}
		pos = last.End()
	}
}

// endsInComment reports whether text without tokens leaves a block comment open.
func endsInComment(blank string) bool {
	for i := 0; at(blank, i) != 0; {
		switch closed := false; {
		case strings.HasPrefix(blank[i:], "--"):
			i = until(blank, i, '\n')
		case strings.HasPrefix(blank[i:], "/*"):
			if i, closed = blockComment(blank, i); !closed {
				return true
			}
		default:
			i++
		}
	}
	return false
}

func statementStart(script string, pos int) Token {
	t := Next(script, pos)
	for t.Is(";") {
		t = Next(script, t.End())
	}
	return t
}

// statementEnd returns the semicolon or EOF that ends the statement at pos.
func statementEnd(script string, pos int) Token {
	t := statementStart(script, pos)
	// Only a trigger's END follows a semicolon: that of a CASE cannot.
	for inBody := opensTrigger(script, t); inBody && t.Kind != EOF; {
		afterSemicolon := t.Is(";")
		t = Next(script, t.End())
		inBody = !afterSemicolon || !t.Is("END")
	}
	for t.Kind != EOF && (t.Kind != Punct || t.Text[0] != ';') {
		t = Next(script, t.End())
	}
	return t
}

func opensTrigger(script string, t Token) bool {
	accept := func(word string) bool {
		if !t.Is(word) {
			return false
		}
		t = Next(script, t.End())
		return true
	}
	if accept("EXPLAIN") && accept("QUERY") {
		accept("PLAN")
	}
	if !accept("CREATE") {
		return false
	}
	if !accept("TEMP") {
		accept("TEMPORARY")
	}
	return t.Is("TRIGGER")
}
