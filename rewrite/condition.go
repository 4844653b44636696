package rewrite

import (
	"slices"

	"github.com/xwb1989/sqlparser"

	"github.com/pmcdb/pmcdb/internal/value"
)

// condition is something that is true of a row: all of its facts, and at least
// one alternative of each choice. It may say less than the SQL does, never more.
type condition struct {
	facts   []fact
	choices [][]condition // a choice without alternatives is never true
}

type operator uint8

const (
	equal operator = iota
	same           // IS
	less
	atMost
	greater
	atLeast
	like
	glob
	isNull
	notNull
)

var (
	operators = map[string]operator{
		sqlparser.EqualStr: equal, sqlparser.LessThanStr: less, sqlparser.LessEqualStr: atMost,
		sqlparser.GreaterThanStr: greater, sqlparser.GreaterEqualStr: atLeast,
	}
	mirrored = map[operator]operator{equal: equal, less: greater, atMost: atLeast, greater: less, atLeast: atMost}
)

// fact relates subjects, which an index might hold, to values that might be
// its keys. An equality holds for one of its rows of values; an inequality has
// one row, and compares as a row value does. The collation of a value is that
// of its comparison.
type fact struct {
	op       operator
	subjects []operand
	rows     [][]operand
	escape   byte
}

func sameSubject(a, b operand) bool {
	return a.use != nil && a.use == b.use && a.column == b.column && a.expr == b.expr
}

// never is WHERE 0 or WHERE 1 = 0, with which programs ask for column names alone.
func never() condition { return condition{choices: [][]condition{nil}} }

func (c *condition) and(other condition) {
	c.facts = append(c.facts, other.facts...)
	c.choices = append(c.choices, other.choices...)
}

// about returns the part of the condition that can narrow a use.
func (c condition) about(u *use) condition {
	var part condition
	for _, f := range c.facts {
		if slices.ContainsFunc(f.subjects, func(o operand) bool { return o.use == u && !o.sealed }) {
			part.facts = append(part.facts, f)
		}
	}
	for _, choice := range c.choices {
		var narrowed []condition
		for _, alternative := range choice {
			a := alternative.about(u)
			if len(a.facts)+len(a.choices) == 0 {
				break
			}
			narrowed = append(narrowed, a)
		}
		if len(narrowed) == len(choice) {
			part.choices = append(part.choices, narrowed)
		}
	}
	return part
}

// rejectsNull reports whether the condition is false when all of the uses' columns are NULL.
func (c condition) rejectsNull(uses []*use) bool {
	return slices.ContainsFunc(c.facts, func(f fact) bool {
		return f.op != isNull && f.op != same && f.subjects[0].expr == "" && slices.Contains(uses, f.subjects[0].use)
	})
}

// condition reads what a WHERE or ON clause says when it is true.
func (q *selection) condition(e sqlparser.Expr, in *scope) condition {
	var c condition
	switch e := e.(type) {
	case *sqlparser.ParenExpr:
		return q.condition(e.Expr, in)
	case *sqlparser.AndExpr:
		c = q.condition(e.Left, in)
		c.and(q.condition(e.Right, in))
	case *sqlparser.OrExpr:
		c.choices = [][]condition{q.alternatives(e, in)}
	case *sqlparser.ComparisonExpr:
		return q.comparison(e, in)
	case *sqlparser.SQLVal:
		if s := q.leaf(e); len(s) == 1 && q.b.operand(s, in).isInt(0) {
			return never()
		}
	case *sqlparser.RangeCond:
		subject := q.operands(e.Left, in)
		c = q.b.compare(atLeast, subject, q.operands(e.From, in))
		c.and(q.b.compare(atMost, subject, q.operands(e.To, in)))
	case *sqlparser.IsExpr:
		f := fact{op: notNull, subjects: q.operands(e.Expr, in)}
		if e.Operator == sqlparser.IsNullStr {
			f.op, f.rows = isNull, [][]operand{{literal(value.Value{})}}
		}
		if len(f.subjects) == 1 && (f.op == notNull || !f.subjects[0].indirect) {
			c.facts = []fact{f}
		}
	}
	return c
}

func (q *selection) alternatives(e sqlparser.Expr, in *scope) []condition {
	if or, ok := e.(*sqlparser.OrExpr); ok {
		return append(q.alternatives(or.Left, in), q.alternatives(or.Right, in)...)
	}
	return []condition{q.condition(e, in)}
}

// operands describes the members of a row value, or a scalar as a row of one.
func (q *selection) operands(e sqlparser.Expr, in *scope) []operand {
	tuple, ok := e.(sqlparser.ValTuple)
	if !ok {
		return []operand{q.b.operand(q.leaf(e), in)}
	}
	row := make([]operand, len(tuple))
	for i, member := range tuple {
		row[i] = q.b.operand(q.leaf(member), in)
	}
	return row
}

func (q *selection) comparison(e *sqlparser.ComparisonExpr, in *scope) condition {
	left := q.operands(e.Left, in)
	switch e.Operator {
	case sqlparser.InStr:
		if list, ok := e.Right.(sqlparser.ValTuple); ok {
			return q.inList(left, list, in)
		}
		if arg, ok := e.Right.(sqlparser.ListArg); ok {
			return q.b.inQuery(left, q.tokens(string(arg)), in)
		}
	case isOperator:
		// With a literal that is not NULL, IS is =. TRUE is no literal: IS TRUE tests truth.
		if s := q.leaf(e.Right); len(s) > 0 {
			if term, ok := simpleTerm(s); ok && term.Kind == Literal && !term.Value.IsNull() {
				return q.b.compare(equal, left, []operand{literal(term.Value)})
			}
			return q.same(left, s, in)
		}
	case sqlparser.LikeStr, globOperator:
		return q.pattern(left, e, in)
	default:
		return q.b.compare(operators[e.Operator], left, q.operands(e.Right, in))
	}
	return condition{}
}

// same reads IS with a constant that may be NULL.
func (q *selection) same(left []operand, s span, in *scope) condition {
	if len(left) != 1 || left[0].indirect || s.has("SELECT") || s.has("VALUES") ||
		slices.ContainsFunc(s, func(t token) bool { return t.Is("TRUE") || t.Is("FALSE") }) {
		return condition{}
	}
	v := q.b.operand(s, in)
	if !v.known {
		return condition{}
	}
	v.collation = comparisonCollation(left[0], v)
	return condition{facts: []fact{{op: same, subjects: left, rows: [][]operand{{v}}}}}
}

// compare states a comparison from both of its sides.
func (b *binder) compare(op operator, left, right []operand) condition {
	var c condition
	if len(left) != len(right) {
		return c
	}
	if op == equal && len(left) == 1 && (left[0].isInt(1) && right[0].isInt(0) || left[0].isInt(0) && right[0].isInt(1)) {
		return never()
	}
	if op == equal && len(left) > 1 {
		for i := range left {
			c.and(b.compare(equal, left[i:i+1], right[i:i+1]))
		}
		return c
	}
	leftValues, rightValues := make([]operand, len(left)), make([]operand, len(left))
	for i := range left {
		collation := comparisonCollation(left[i], right[i])
		leftValues[i], rightValues[i] = b.asValue(left[i], collation), b.asValue(right[i], collation)
	}
	c.facts = []fact{
		{op: op, subjects: left, rows: [][]operand{rightValues}},
		{op: mirrored[op], subjects: right, rows: [][]operand{leftValues}},
	}
	if len(left) == 1 {
		return c.acrossArms(b)
	}
	return c
}

func (b *binder) asValue(o operand, collation string) operand {
	if len(o.arms) == 0 && !b.offersKeys(o) {
		return operand{}
	}
	o.collation = collation
	return o
}

// inList reads IN with a list. The left side alone decides the affinity and
// collation, except that SQLite turns some lists into = or VALUES, where the
// items count too: so an item that could change either is opaque.
func (q *selection) inList(left []operand, list sqlparser.ValTuple, in *scope) condition {
	f := fact{op: equal, subjects: left, rows: make([][]operand, 0, len(list))}
	for _, item := range list {
		row := q.operands(item, in)
		if len(row) != len(left) {
			return condition{}
		}
		for i, o := range row {
			collation := comparisonCollation(left[i], operand{})
			neutral := collation == comparisonCollation(left[i], o) &&
				(!o.typed || left[i].affinity.numeric() || left[i].affinity == Text && o.affinity == Text)
			if row[i] = (operand{}); neutral {
				row[i] = q.b.asValue(o, collation)
			}
		}
		f.rows = append(f.rows, row)
	}
	return condition{facts: []fact{f}}.acrossArms(q.b)
}

// inQuery reads IN with a subquery, or with an empty list. The subquery's rows
// are keys for the left side. In turn only rows that equal the left side
// matter, since nothing here tells false from NULL.
func (b *binder) inQuery(left []operand, s span, in *scope) condition {
	if !s.isSubquery() {
		return condition{facts: []fact{{op: equal, subjects: left}}}
	}
	result := b.subquery(s, in)
	if len(result.columns) != len(left) {
		return condition{}
	}
	var right []operand
	for _, c := range result.columns {
		right = append(right, c.operand)
	}
	c := b.compare(equal, left, right)
	b.narrow(result.uses, c)
	return c
}

// pattern reads LIKE or GLOB. The value's collation is the one whose order
// keeps together the texts that match a prefix.
func (q *selection) pattern(left []operand, e *sqlparser.ComparisonExpr, in *scope) condition {
	f, function, collation := fact{op: glob, subjects: left}, "glob", binaryCollation
	if e.Operator == sqlparser.LikeStr {
		f.op, function = like, "like"
		if !q.b.schema.CaseSensitiveLike {
			collation = "NOCASE"
		}
	}
	if e.Escape != nil {
		escape := q.b.operand(q.leaf(e.Escape), in).term.Value
		if escape.Kind() != value.KindText || len(escape.Text()) != 1 || escape.Text()[0] >= 0x80 {
			return condition{}
		}
		f.escape = escape.Text()[0]
	}
	if q.b.schema.overrides(function) || len(left) != 1 {
		return condition{}
	}
	f.rows = [][]operand{{q.b.asValue(q.b.operand(q.leaf(e.Right), in), collation)}}
	return condition{facts: []fact{f}}
}
