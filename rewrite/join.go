package rewrite

import (
	"slices"
	"strings"

	"github.com/xwb1989/sqlparser"
)

// join is one table of a FROM clause and how it is joined to those before it.
type join struct {
	table                *sqlparser.AliasedTableExpr
	left, right, natural bool
	sqlparser.JoinCondition
	filter condition
}

// flatten lists a FROM clause from left to right.
func flatten(from sqlparser.TableExpr) (joins []join, ok bool) {
	switch e := from.(type) {
	case *sqlparser.AliasedTableExpr:
		return []join{{table: e}}, true
	case *sqlparser.JoinTableExpr:
		j := join{JoinCondition: e.Condition}
		j.natural = slices.Contains([]string{
			sqlparser.NaturalJoinStr, sqlparser.NaturalLeftJoinStr, sqlparser.NaturalRightJoinStr,
		}, e.Join)
		j.left = e.Join == sqlparser.LeftJoinStr || e.Join == sqlparser.NaturalLeftJoinStr
		j.right = e.Join == sqlparser.RightJoinStr || e.Join == sqlparser.NaturalRightJoinStr
		if j.table, ok = e.RightExpr.(*sqlparser.AliasedTableExpr); ok {
			joins, ok = flatten(e.LeftExpr)
		}
		return append(joins, j), ok
	}
	return nil, false
}

// bindFrom binds the FROM and WHERE clauses, and gives each use its filter.
func (q *selection) bindFrom() {
	var joins []join
	if len(q.from)+len(q.target) > 0 {
		var ok bool
		if joins, ok = flatten(q.tree.From[0]); !ok {
			q.b.fail(errSyntax)
			return
		}
	}
	anyRight := slices.ContainsFunc(joins, func(j join) bool { return j.right })
	for i, j := range joins {
		r := q.bindTable(j.table, len(q.target) > 0 && i == len(joins)-1)
		r.outer = j.left || anyRight
		q.relations = append(q.relations, r)
		q.merges = q.merges || j.natural || len(j.Using) > 0
	}
	q.coalesces = q.merges && anyRight
	for i := range joins {
		q.bindJoin(&joins[i], i, anyRight)
	}
	var where condition
	if q.tree.Where != nil {
		where = q.condition(q.tree.Where.Expr, q.scope)
		q.enablePartialIndexes()
	}
	if count, _ := splitLimit(q.limit); q.b.constant(count).isInt(0) {
		where = never()
	}
	q.distribute(joins, where, anyRight)
}

func (q *selection) bindTable(e *sqlparser.AliasedTableExpr, isTarget bool) *relation {
	source := q.tokens(sqlparser.GetTableName(e.Expr).String())
	var r *relation
	if isTarget { // never a common table
		r = q.b.stored(source, q.scope)
	} else {
		r = q.b.relation(source, q.scope)
	}
	r.name, q.labels = source.path(0).last().Name(), append(q.labels, &source[0])
	if !e.As.IsEmpty() {
		alias := q.tokens(e.As.String())
		r.name, q.labels = alias[0].Name(), append(q.labels, &alias[0])
	}
	return r
}

// bindJoin reads the ON or USING of the join at a position.
func (q *selection) bindJoin(j *join, position int, anyRight bool) {
	right := q.relations[position]
	// The ON of a left join sees real rows of its own table, never the NULL row.
	defer func(outer bool) { right.outer = outer }(right.outer)
	right.outer = anyRight
	if j.On != nil && !anyRight {
		in := *q.scope
		if len(q.target) > 0 && position < len(q.relations)-1 { // the FROM of an UPDATE cannot see the target
			in.relations = in.relations[:len(in.relations)-1]
		}
		j.filter = q.condition(j.On, &in)
	}
	var shared []string
	for _, name := range j.Using {
		shared = append(shared, q.tokens(name.String())[0].Name())
	}
	if j.natural {
		for _, c := range right.columns {
			if !strings.HasPrefix(c.name, unnamed) {
				shared = append(shared, c.name)
			}
		}
	}
	for _, name := range shared {
		q.merge(j, name, q.relations[:position], right)
	}
}

// merge equates a column with the leftmost one of its name.
func (q *selection) merge(j *join, name string, before []*relation, right *relation) {
	c := right.find(name)
	for _, r := range before {
		match := r.find(name)
		switch {
		case c == nil:
			return
		case match != nil:
			c.merged = true
			j.filter.and(q.b.compare(equal, []operand{r.show(match.operand)}, []operand{right.show(c.operand)}))
			return
		case r.partial:
			return
		}
	}
}

// distribute gives each use the conditions that hold for all of its rows that
// matter. The ON of a left join holds for its own table alone, unless another
// condition rejects that table's NULL row, which makes it an inner join. With
// a RIGHT or FULL join only the WHERE is certain.
func (q *selection) distribute(joins []join, all condition, anyRight bool) {
	for i, j := range slices.Backward(joins) {
		r := q.relations[i]
		switch {
		case anyRight:
		case !j.left || all.rejectsNull(r.uses):
			all.and(j.filter)
		default:
			q.b.narrow(r.uses, j.filter)
		}
	}
	for _, r := range q.relations {
		q.b.narrow(r.uses, all)
	}
}

func (b *binder) narrow(uses []*use, c condition) {
	if !b.spend(len(uses) * (len(c.facts) + len(c.choices))) {
		return
	}
	for _, u := range uses {
		u.filter.and(c.about(u))
	}
}
