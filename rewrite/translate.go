package rewrite

import (
	"errors"
	"strconv"
	"strings"

	"github.com/xwb1989/sqlparser"
)

// translation restates a SELECT in the part of MySQL's grammar that means the
// same in SQLite's. None of the user's text reaches the parser: each name, and
// each operand whose inside does not matter, is replaced by a placeholder for
// its tokens. So the parser cannot misread quotes, escapes, comments or ||.
type translation struct {
	text  strings.Builder
	spans []span
	depth int
	err   error
}

// Words of the translation that stand for what MySQL cannot say.
const (
	globOperator   = sqlparser.RegexpStr
	isOperator     = sqlparser.NullSafeEqualStr
	nullsHighLabel = "nulls_high"
)

var errSyntax = errors.New("it uses syntax that the planner does not know")

// parse returns the syntax tree of a SELECT, and the meaning of its placeholders.
func parse(c clauses) (*sqlparser.Select, *translation, error) {
	t := &translation{}
	t.query(c)
	if t.err != nil {
		return nil, nil, t.err
	}
	statement, err := sqlparser.Parse(t.text.String())
	tree, ok := statement.(*sqlparser.Select)
	if err != nil || !ok {
		return nil, nil, errSyntax
	}
	return tree, t, nil
}

func (t *translation) write(text string) { t.text.WriteString(text) }

// name writes an identifier that stands for s.
func (t *translation) name(s span) {
	t.write("p" + strconv.Itoa(len(t.spans)))
	t.spans = append(t.spans, s)
}

// tokens returns what an identifier or a bind variable stands for.
func (t *translation) tokens(placeholder string) span {
	n, err := strconv.Atoi(strings.TrimLeft(placeholder, ":p"))
	if err != nil {
		return nil
	}
	return t.spans[n]
}

// leaf returns the tokens of an operand that was written as one placeholder.
func (t *translation) leaf(e sqlparser.Expr) span {
	if v, ok := e.(*sqlparser.SQLVal); ok {
		return t.tokens(string(v.Val))
	}
	return nil
}

// list writes the comma-separated items of s, if there are any, after a prefix.
func (t *translation) list(prefix string, s span, item func(span)) {
	for _, part := range s.split(",") {
		t.write(prefix)
		item(part)
		prefix = ", "
	}
}

func (t *translation) query(c clauses) {
	t.write("select ")
	if len(c.results) == 0 {
		t.write("null")
	}
	t.list("", c.results, t.result)
	if len(c.from)+len(c.target) > 0 {
		t.write(" from ")
		t.joins(c.from)
		if len(c.from) > 0 && len(c.target) > 0 {
			t.write(" join ")
		}
		t.joins(c.target)
	}
	if len(c.where) > 0 {
		t.write(" where ")
		t.condition(c.where)
	}
	t.list(" group by ", c.groupBy, t.placeholder)
	t.list(" order by ", c.orderBy, t.orderTerm)
	if count, offset := splitLimit(c.limit); len(count) > 0 {
		t.write(" limit ")
		t.placeholder(count)
		t.list(" offset ", offset, t.placeholder)
	}
}

func (t *translation) result(s span) {
	if s.last().syntax == "*" {
		if len(s) > 1 {
			t.name(s[:1])
			t.write(".")
		}
		t.write("*")
		return
	}
	expr, alias := splitAlias(s)
	t.placeholder(expr)
	t.list(" as ", alias, t.name)
}

func (t *translation) orderTerm(s span) {
	expr, desc, nullsHigh := splitDirection(s)
	if nullsHigh {
		t.write(nullsHighLabel + "(")
	}
	t.placeholder(expr)
	if nullsHigh {
		t.write(")")
	}
	if desc {
		t.write(" desc")
	}
}

var joinWords = wordSet("NATURAL LEFT RIGHT FULL OUTER INNER CROSS")

// joins writes a FROM clause. SQLite joins strictly from left to right, so a
// comma becomes JOIN, which in MySQL binds tighter. FULL becomes RIGHT: the
// planner treats both as able to put NULL in any table's columns.
func (t *translation) joins(s span) {
	needsOn := false
	for first := true; len(s) > 0; first = false {
		end := s.find(",", "JOIN")
		item, words := s[:end], map[string]bool{}
		for s.at(end).syntax == "JOIN" && joinWords[upper(item.last().Text)] &&
			item.at(len(item)-2).endsOperand() {
			words[upper(item.last().Text)], item = true, item[:len(item)-1]
		}
		t.joined(item, first, needsOn)
		if s = s.from(end + 1); len(s) == 0 {
			return
		}
		if words["NATURAL"] {
			t.write(" natural")
		}
		switch {
		case words["RIGHT"] || words["FULL"]:
			t.write(" right")
		case words["LEFT"]:
			t.write(" left")
		}
		t.write(" join ")
		needsOn = !words["NATURAL"]
	}
}

// joined writes one table of a FROM clause with its ON or USING.
func (t *translation) joined(s span, first, needsOn bool) {
	at := s.find("ON", "USING")
	t.table(s[:at], first)
	switch constraint := s.from(at + 1); {
	case s.at(at).syntax == "USING":
		columns, _ := constraint.inside()
		t.list(" using (", columns, t.name)
		t.write(")")
	case len(constraint) > 0:
		t.write(" on ")
		t.condition(constraint)
	case needsOn:
		t.write(" on true")
	}
}

// table writes a table, subquery or table-valued function, and its alias.
func (t *translation) table(s span, first bool) {
	if inner, ok := s.inside(); ok && first && !s.isSubquery() {
		t.nested(func() { t.joins(inner) }) // leading parentheses change nothing
		return
	}
	n := len(s.path(0))
	if s.at(n).syntax == "(" {
		n += len(s.bracket(n))
	}
	source, rest := s[:n], s[n:]
	if n == 0 || source[0].syntax == "(" && !source.isSubquery() {
		t.err = errSyntax
	}
	t.name(source)
	switch end := len(rest); {
	case rest.at(end-2).syntax == "NOT" && rest.last().Is("INDEXED"):
		rest = rest[:end-2]
	case rest.at(end-3).Is("INDEXED") && rest.at(end-2).Is("BY"):
		rest = rest[:end-3]
	}
	if rest.at(0).syntax == "AS" {
		rest = rest[1:]
	}
	if len(rest) > 1 {
		t.err = errSyntax
	}
	t.list(" as ", rest, t.name)
}

// nested runs write one level deeper, within the limit.
func (t *translation) nested(write func()) {
	if t.depth >= maxDepth {
		t.err = errTooComplex
		return
	}
	t.depth++
	write()
	t.depth--
}
