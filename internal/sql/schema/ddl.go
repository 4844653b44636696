package schema

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

// Mentions reports whether SQL has a keyword, other than as a function's name.
func Mentions(sql, keyword string) bool {
	found := false
	for token := range lex.Tokens(sql) {
		if found && !token.Is("(") {
			return true
		}
		found = token.Is(keyword)
	}
	return found
}

// tableOptions reads what follows the columns in a stored CREATE TABLE.
func tableOptions(sql string) (withoutRowid, strict bool) {
	for token := range lex.Tokens(sql) {
		if token.Is(")") {
			withoutRowid, strict = false, false
		}
		withoutRowid, strict = withoutRowid || token.Is("without"), strict || token.Is("strict")
	}
	return withoutRowid, strict
}

// indexTerms returns the expressions of a stored CREATE INDEX, without their
// collation and direction, and its predicate, if any.
func indexTerms(sql string) (terms []string, where string) {
	tokens := slices.Collect(lex.Tokens(sql))
	text := func(part []lex.Token) string { return sql[part[0].Pos:part[len(part)-1].End()] }
	depth, start := 0, 0
	for i, token := range tokens {
		switch {
		case token.Is("("):
			if depth++; depth == 1 {
				start = i + 1
			}
		case depth == 1 && (token.Is(",") || token.Is(")")):
			terms, start = append(terms, text(bareTerm(tokens[start:i]))), i+1
			if token.Is(")") {
				if rest := tokens[i+1:]; len(rest) > 1 {
					where = text(rest[1:])
				}
				return terms, where
			}
		case token.Is(")"):
			depth--
		}
	}
	return terms, ""
}

func bareTerm(term []lex.Token) []lex.Token {
	// After an operator, ASC or DESC is the name of a column.
	if n := len(term); n > 1 && (term[n-1].Is("asc") || term[n-1].Is("desc")) && (term[n-2].Kind != lex.Punct || term[n-2].Is(")")) {
		term = term[:n-1]
	}
	if n := len(term); n > 2 && term[n-2].Is("collate") {
		term = term[:n-2]
	}
	return term
}

// castAffinity returns the affinity of an expression that is not a column. Only a
// CAST has one.
func castAffinity(sql string) Affinity {
	tokens := slices.Collect(lex.Tokens(sql))
	for len(tokens) > 2 && tokens[0].Is("(") && closes(tokens) == len(tokens)-1 {
		tokens = tokens[1 : len(tokens)-1]
	}
	if len(tokens) < 3 || !tokens[0].Is("cast") || closes(tokens[1:]) != len(tokens)-2 {
		return Blob
	}
	for _, token := range slices.Backward(tokens) {
		if token.Is("as") {
			return affinityOf(sql[token.End():], false)
		}
	}
	return Blob
}

// closes returns where the parenthesis that tokens starts with is closed.
func closes(tokens []lex.Token) int {
	depth := 0
	for i, token := range tokens {
		if token.Is("(") {
			depth++
		} else if token.Is(")") {
			depth--
		}
		if depth == 0 {
			return i
		}
	}
	return -1
}

// generatesFrom reports whether the expression of any of a table's generated columns names a column.
func generatesFrom(sql, column string) bool {
	depth, afterAs := 0, false
	for token := range lex.Tokens(sql) {
		switch {
		case token.Is("(") && (afterAs || depth > 0):
			depth++
		case token.Is(")") && depth > 0:
			depth--
		case depth > 0 && lex.EqualFold(token.Name(), column):
			return true
		}
		afterAs = token.Is("as")
	}
	return false
}
