package rewrite

import (
	"github.com/xwb1989/sqlparser"
)

// selection is one SELECT while it is bound.
type selection struct {
	*scope
	*translation
	clauses
	b      *binder
	tree   *sqlparser.Select
	labels []*token // where FROM names a table or gives it an alias
}

// query binds a whole SELECT or VALUES statement and returns its result.
func (b *binder) query(s span, parent *scope) *relation {
	b.depth++
	defer func() { b.depth-- }()
	if !b.spend(len(s) + 500) {
		return &relation{partial: true}
	}
	exists := len(s) > 0 && b.existence == &s[0]
	ctes, s := splitWith(s)
	in := &scope{parent: parent, tables: parent.tables.with(ctes)}
	s, limit := s.cut("LIMIT")
	s, orderBy := s.cut("ORDER")
	b.subqueries(limit, in.opaque())
	arms := s.split("UNION", "EXCEPT", "INTERSECT")
	if len(arms) == 1 && s[0].syntax == "SELECT" {
		c := splitSelect(s)
		c.orderBy, c.limit, c.exists = orderBy.from(1), limit, exists
		return b.simpleSelect(c, in)
	}
	if len(arms) == 1 && s[0].syntax == "VALUES" && len(orderBy)+len(limit) == 0 {
		if r := b.valuesRows(s); r != nil {
			return r
		}
	}
	return b.compound(s, orderBy, limit, in)
}

// subquery binds a query in parentheses.
func (b *binder) subquery(s span, in *scope) *relation {
	s[0].bound = true
	return b.query(s[1:len(s)-1], in)
}

// subqueries binds every query in the span that has not been bound as part of
// a FROM clause or a condition. Each clause passes through here, so no use of
// a table goes unseen.
func (b *binder) subqueries(s span, in *scope) {
	for i := 0; i < len(s) && b.err == nil; i++ {
		switch {
		case s[i].syntax == "(" && s.startsQuery(i+1):
			inner := s.bracket(i)
			if s.at(i-1).syntax == "EXISTS" {
				b.existence = &inner[1]
			}
			if !s[i].bound {
				b.subquery(inner, in)
			}
			s[i].bound = false
			i += len(inner) - 1
		case s[i].syntax == "IN" && s.at(i+1).isName():
			end := i + 1 + len(s.path(i+1))
			if s.at(end).syntax == "(" {
				end += len(s.bracket(end))
			}
			b.relation(s[i+1:end], in)
		case s[i].syntax == "SELECT":
			b.fail(errSyntax)
		}
	}
}

func (b *binder) simpleSelect(c clauses, in *scope) *relation {
	views, uses := b.unrepeatableViews, len(b.uses)
	q := b.selection(c, in)
	if b.err != nil {
		return &relation{partial: true}
	}
	result := q.result()
	if b.unrepeatableViews == views {
		q.findOrders(result, b.uses[uses:])
	}
	q.seal(result)
	return result
}

// selection binds the tables, conditions and subqueries of one SELECT.
func (b *binder) selection(c clauses, in *scope) *selection {
	tree, placeholders, err := parse(c)
	if err != nil {
		b.fail(err)
		return nil
	}
	q := &selection{
		scope:       &scope{parent: in, tables: in.tables},
		translation: placeholders, clauses: c, b: b, tree: tree,
	}
	for _, e := range tree.SelectExprs {
		if result, ok := e.(*sqlparser.AliasedExpr); ok && !result.As.IsEmpty() {
			q.aliases = append(q.aliases, q.tokens(result.As.String())[0].Name())
		}
	}
	q.bindFrom()
	for _, clause := range []span{c.results, c.from, c.where, c.having} {
		b.subqueries(clause, q.scope)
	}
	// GROUP BY and ORDER BY cannot see the columns of an outer query.
	local := *q.scope
	local.parent = in.opaque()
	b.subqueries(c.groupBy, &local)
	b.subqueries(c.orderBy, &local)
	return q
}
