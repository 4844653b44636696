package rewrite

import "strings"

// comparing holds every operator that binds looser than arithmetic and
// tighter than AND, and the AND of BETWEEN.
var comparing = wordSet(`= == != <> < <= > >= IS IN BETWEEN AND LIKE GLOB REGEXP MATCH ESCAPE
	ISNULL NOTNULL NOT DISTINCT FROM`)

// binary maps the comparisons of two operands to their translations.
var binary = map[string]string{
	"=": "=", "==": "=", "<": "<", "<=": "<=", ">": ">", ">=": ">=",
	"IS": isOperator, "LIKE": "like", "GLOB": globOperator,
}

// condition writes predicates joined by AND and OR, on whose precedence the
// two grammars agree.
func (t *translation) condition(s span) {
	start, betweens := 0, 0
	for i, tok := range s.top() {
		switch {
		case tok.syntax == "BETWEEN":
			betweens++
		case tok.syntax == "AND" && betweens > 0:
			betweens--
		case tok.syntax == "OR" && betweens > 0:
			t.err = errSyntax
		case tok.syntax == "AND" || tok.syntax == "OR":
			t.predicate(s[start:i])
			t.write(" " + tok.syntax + " ")
			start = i + 1
		}
	}
	t.predicate(s[start:])
}

// predicate writes a comparison only if it is the predicate's sole operator of
// its level. The grammars disagree on chains such as a = b < c or a = b IS c,
// so those stay opaque.
func (t *translation) predicate(s span) {
	if inner, ok := s.inside(); ok && !s.isSubquery() && inner.find(",") == len(inner) {
		t.write("(")
		t.nested(func() { t.condition(inner) })
		t.write(")")
		return
	}
	shape, operands := splitComparison(s)
	left, last := operands[0], operands[len(operands)-1]
	isNull := len(last) == 1 && last[0].syntax == "NULL"
	switch {
	case len(left) == 0:
		t.placeholder(s)
	case shape == "IS" && isNull, shape == "ISNULL" && len(last) == 0:
		t.infix(operands[:1], " is null")
	case shape == "IS NOT" && isNull && len(operands[1]) == 0, shape == "NOT" && isNull,
		shape == "NOTNULL" && len(last) == 0:
		t.infix(operands[:1], " is not null")
	case binary[shape] != "":
		t.infix(operands, " "+binary[shape]+" ", "")
	case shape == "IS NOT DISTINCT FROM":
		t.infix([]span{left, last}, " "+isOperator+" ", "")
	case shape == "BETWEEN AND":
		t.infix(operands, " between ", " and ", "")
	case shape == "LIKE ESCAPE":
		t.infix(operands, " like ", " escape ", "")
	case shape == "IN" && last.at(0).syntax == "(" && last[0].width == len(last):
		t.operand(left)
		t.in(last)
	default:
		t.placeholder(s)
	}
}

// splitComparison returns a predicate's comparing operators and what lies around them.
func splitComparison(s span) (shape string, operands []span) {
	var operators []string
	start := 0
	for i, tok := range s.top() {
		if comparing[tok.syntax] {
			operators, operands = append(operators, tok.syntax), append(operands, s[start:i])
			start = i + 1
		}
	}
	return strings.Join(operators, " "), append(operands, s[start:])
}

// infix writes each operand and then the text that follows it.
func (t *translation) infix(operands []span, after ...string) {
	for i, s := range operands {
		t.operand(s)
		t.write(after[i])
	}
}

// in writes the right side of IN: a list as a list, and a subquery, or a list
// that MySQL cannot spell, as a list argument.
func (t *translation) in(s span) {
	items, _ := s.inside()
	if items.at(0).syntax == "VALUES" && items.find("UNION", "EXCEPT", "INTERSECT") == len(items) {
		items = items[1:]
	} else if s.isSubquery() || len(items) == 0 {
		t.write(" in :")
		t.placeholder(s)
		return
	}
	t.list(" in (", items, t.operand)
	t.write(")")
}

// operand writes a row value as a tuple, and anything else as a placeholder.
func (t *translation) operand(s span) {
	s = s.bare()
	if items, ok := s.inside(); ok && !s.isSubquery() {
		t.list("(", items, t.placeholder)
		t.write(")")
		return
	}
	t.placeholder(s)
}

// placeholder writes a bind variable that stands for s.
func (t *translation) placeholder(s span) {
	t.write(":")
	t.name(s)
}
