package rewrite

import (
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

// token is a lexical token and the part it plays in its statement.
type token struct {
	lex.Token
	// syntax is the upper-case text of punctuation and of a word that cannot
	// be a name here. It is empty for names, literals and parameters.
	syntax string
	width  int // 1, or for "(" and CASE the number of tokens through the closing one
	param  int
	// bound marks the "(" of a subquery that a FROM clause or a condition has
	// bound, until the search for the remaining subqueries passes it.
	bound bool
}

// span is a run of tokens in which brackets balance.
type span []token

// reserved holds the keywords that SQLite never takes for a name.
var reserved = wordSet(`ALL AND AS BETWEEN CASE COLLATE CREATE DEFAULT DELETE DISTINCT ELSE ESCAPE EXCEPT
	EXISTS FROM GROUP HAVING IN INSERT INTERSECT INTO IS ISNULL JOIN LIMIT NOT NOTHING NOTNULL NULL ON OR
	ORDER RETURNING SELECT SET TABLE THEN UNION UPDATE USING VALUES WHEN WHERE`)

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// upper raises ASCII letters only: Unicode would turn "ſelect" into a keyword.
func upper(word string) string {
	return strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' {
			return r - 'a' + 'A'
		}
		return r
	}, word)
}

// tokenize reads one statement, without its semicolons.
func tokenize(sql string) (s span, ok bool) {
	var (
		params lex.Params
		open   []int
	)
	for t := lex.First(sql); t.Kind != lex.EOF; t = lex.Next(sql, t.End()) {
		inCase := len(open) > 0 && s[open[len(open)-1]].syntax == "CASE"
		next := token{Token: t, syntax: s.syntaxOf(t, inCase), width: 1}
		switch {
		case t.Kind == lex.Illegal, next.syntax == ")" && (inCase || len(open) == 0):
			return nil, false
		case t.Kind == lex.Param:
			next.param = params.Number(t)
		case next.syntax == "(" || next.syntax == "CASE":
			open = append(open, len(s))
		case next.syntax == ")" || next.syntax == "END":
			first := open[len(open)-1]
			s[first].width, open = len(s)-first+1, open[:len(open)-1]
		}
		s = append(s, next)
	}
	for s.last().syntax == ";" {
		s = s[:len(s)-1]
	}
	return s, len(open) == 0
}

// syntaxOf classifies the token that follows s. END and the pattern operators
// are keywords only after an operand; elsewhere they name columns.
func (s span) syntaxOf(t lex.Token, inCase bool) string {
	if t.Kind == lex.Punct {
		return t.Text
	}
	if t.Kind != lex.Word {
		return ""
	}
	word := upper(t.Text)
	switch word {
	case "END":
		if inCase && s.last().endsOperand() {
			return word
		}
	case "LIKE", "GLOB", "REGEXP", "MATCH":
		if s.last().endsOperand() || s.last().syntax == "NOT" && s.at(len(s)-2).endsOperand() {
			return word
		}
	}
	if reserved[word] {
		return word
	}
	return ""
}

func (t token) endsOperand() bool {
	switch t.syntax {
	case ")", "END", "NULL", "ISNULL", "NOTNULL":
		return true
	}
	return t.syntax == "" && t.Kind != lex.EOF
}

// isName reports whether the token can name something. A string can, wherever
// an expression cannot stand.
func (t token) isName() bool {
	return t.syntax == "" && (t.Kind == lex.Word || t.Kind == lex.Quoted || t.Kind == lex.String)
}

// at returns the token at i, or an EOF token outside the span.
func (s span) at(i int) token {
	if i < 0 || i >= len(s) {
		return token{width: 1}
	}
	return s[i]
}

func (s span) last() token { return s.at(len(s) - 1) }

// from returns the span without its first n tokens.
func (s span) from(n int) span { return s[min(n, len(s)):] }

// bracket returns the token at i or, if it opens a bracket, the whole bracket.
func (s span) bracket(i int) span {
	s = s.from(i)
	return s[:min(s.at(0).width, len(s))]
}

// top yields the tokens outside all brackets, and those that open one.
func (s span) top() iter.Seq2[int, token] {
	return func(yield func(int, token) bool) {
		for i := 0; i < len(s); i += s[i].width {
			if !yield(i, s[i]) {
				return
			}
		}
	}
}

// find returns the position of the first of the keywords outside all brackets,
// or the span's length. The FROM of IS DISTINCT FROM does not count.
func (s span) find(keywords ...string) int {
	for i, t := range s.top() {
		if slices.Contains(keywords, t.syntax) && (t.syntax != "FROM" || s.at(i-1).syntax != "DISTINCT") {
			return i
		}
	}
	return len(s)
}

// cut splits the span around the first of the keywords outside all brackets.
func (s span) cut(keywords ...string) (before, after span) {
	i := s.find(keywords...)
	return s[:i], s.from(i + 1)
}

// split cuts the span at every separator outside all brackets.
func (s span) split(separators ...string) []span {
	var parts []span
	for len(s) > 0 {
		var part span
		part, s = s.cut(separators...)
		parts = append(parts, part)
	}
	return parts
}

// has reports whether the keyword occurs at any depth.
func (s span) has(keyword string) bool {
	return slices.ContainsFunc(s, func(t token) bool { return t.syntax == keyword })
}

// inside returns what a span that is one pair of parentheses holds.
func (s span) inside() (span, bool) {
	if s.at(0).syntax != "(" || s[0].width != len(s) {
		return nil, false
	}
	return s[1 : len(s)-1], true
}

// startsQuery reports whether a query starts at i.
func (s span) startsQuery(i int) bool {
	t := s.at(i)
	return t.syntax == "SELECT" || t.syntax == "VALUES" || t.Is("WITH")
}

// isSubquery reports whether the span is one query in parentheses.
func (s span) isSubquery() bool {
	_, ok := s.inside()
	return ok && s.startsQuery(1)
}

// bare strips the parentheses that only group.
func (s span) bare() span {
	for {
		inner, ok := s.inside()
		if !ok || s.startsQuery(1) || inner.find(",") < len(inner) {
			return s
		}
		s = inner
	}
}

// path returns the dotted name that starts at i, which may be empty.
func (s span) path(i int) span {
	if !s.at(i).isName() {
		return nil
	}
	end := i + 1
	for s.at(end).syntax == "." && s.at(end+1).isName() {
		end += 2
	}
	return s[i:end]
}

// columnAt returns the reference to a column that starts at i, which may be empty.
func (s span) columnAt(i int) span {
	path := s.path(i)
	if len(path) == 1 && (path[0].Kind == lex.String || isClock(path[0])) || s.at(i+len(path)).syntax == "(" {
		return nil
	}
	return path
}

// isCall reports whether a function's name is at i.
func (s span) isCall(i int) bool { return s.at(i).isName() && s.at(i+1).syntax == "(" }

// sql spells the span as a statement of its own can use it: parameters keep their numbers.
func (s span) sql() string {
	var text strings.Builder
	for i, t := range s {
		if i > 0 {
			text.WriteByte(' ')
		}
		if t.Kind == lex.Param {
			text.WriteString("?" + strconv.Itoa(t.param))
		} else {
			text.WriteString(t.Text)
		}
	}
	return text.String()
}
