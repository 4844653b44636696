package rewrite

import (
	"slices"

	"github.com/xwb1989/sqlparser"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/value"
)

// order says that a query needs only its first rows in some order.
type order struct {
	terms           []orderTerm // the leading terms that are on one use and in one direction
	desc, nullsHigh bool
	extreme         bool // of min or max, which skip NULL
	allTies         bool // whatever order SQLite meets them in
	alone           bool // the query reads one table, by name, and nothing else
	// Without terms, the query takes rows as SQLite meets them. anyRows says that it does not show which.
	anyRows bool
	// grouped says that rows which agree on the terms and on groupedBy, if that is set, may count as one.
	grouped           bool
	groupedBy         string
	limit, offset     Term
	with, from, where span
}

type orderTerm struct {
	operand
	text string
}

// findOrders notes on a use that a LIMIT, min or max needs only its first
// rows. inside lists the uses in the query, at any depth.
func (q *selection) findOrders(result *relation, inside []*use) {
	found := q.extremes()
	if len(found) == 0 {
		found = q.page(result)
	}
	if len(found) == 0 || !q.standsAlone(q.from) || !q.standsAlone(q.where) {
		return
	}
	alone := len(inside) == 1 && len(q.relations) == 1 && q.relations[0].table
	var u *use
	for i := range found {
		o := &found[i]
		switch {
		case len(o.terms) == 0 && alone:
			u = inside[0]
		case len(o.terms) > 0 && (u == nil || u == o.terms[0].use):
			u = o.terms[0].use
		default:
			return
		}
		o.with, o.from, o.where, o.alone = q.tables.clause, q.from, q.where, alone
	}
	// The probe must count the same rows that SQLite will.
	if slices.ContainsFunc(inside, func(other *use) bool { return !q.b.steady(other.table) }) {
		return
	}
	u.orders = found
}

// page reads LIMIT, and the ORDER BY if there is one.
func (q *selection) page(result *relation) []order {
	count, offset := literal(value.Int(1)), literal(value.Int(0))
	switch limit := q.tree.Limit; {
	case limit != nil:
		if count = q.b.constant(q.leaf(limit.Rowcount)); limit.Offset != nil {
			offset = q.b.constant(q.leaf(limit.Offset))
		}
	case !q.exists:
		return nil
	}
	if !count.known || !offset.known || count.term.Value.Kind() == value.KindInt && count.term.Value.Int() < 0 {
		return nil
	}
	o := order{limit: count.term, offset: offset.term, grouped: !q.rowByRow()}
	if len(q.orderBy) == 0 && !o.grouped {
		o.anyRows = q.exists || !slices.ContainsFunc(q.results.split(","), func(item span) bool {
			expr, _ := splitAlias(item)
			return expr.last().syntax == "*" || !q.b.constant(expr).known
		})
		return []order{o}
	}
	groups := q.groupKeys(result)
	for i, by := range q.tree.OrderBy {
		e, desc := by.Expr, by.Direction == sqlparser.DescScr
		label, nullsHigh := e.(*sqlparser.FuncExpr)
		if nullsHigh {
			e = label.Exprs[0].(*sqlparser.AliasedExpr).Expr //nolint:forcetypeassert // as orderTerm wrote it
		}
		term, ok := q.sortTerm(q.ordering(q.leaf(e).bare(), result))
		if i == 0 {
			o.desc, o.nullsHigh = desc, nullsHigh
		}
		ok = ok && (!o.grouped || determine(groups, term.operand))
		if !ok || i > 0 && (nullsHigh || desc != o.desc || term.use != o.terms[0].use) {
			break
		}
		o.terms = append(o.terms, term)
	}
	if len(o.terms) == 0 {
		return nil
	}
	// SQLite may go through an index twice for such a term, even a later one.
	o.allTies = o.grouped || slices.ContainsFunc(q.orderBy.split(","), func(term span) bool {
		_, _, nullsHigh := splitDirection(term)
		return nullsHigh
	})
	if rowid := o.terms[0].use.operand(Rowid); o.grouped && determine(groups, rowid) {
		o.groupedBy = q.spellRowid(rowid.use)
	}
	return []order{o}
}

// groupKeys returns columns on which all rows agree that DISTINCT or GROUP BY makes into one. It
// returns none if a result row could depend on other rows than its own, or be dropped.
func (q *selection) groupKeys(result *relation) (keys []operand) {
	switch {
	case len(q.having) > 0 || hasWindow(q.results) || hasWindow(q.orderBy):
	case !q.distinct:
		return q.groupedBy(result)
	case len(q.groupBy) == 0 && !q.mayAggregate(q.results) && !q.mayAggregate(q.orderBy):
		for _, c := range result.columns {
			keys = append(keys, c.operand)
		}
	}
	return keys
}

// determine reports whether rows that agree on the keys sort alike by a term.
func determine(keys []operand, term operand) bool {
	return slices.ContainsFunc(keys, func(key operand) bool {
		return key.use == term.use && !key.sealed && !key.indirect && key.expr == "" &&
			(key.column == Rowid || sameSubject(key, term) && collationName(key.collation) == term.collation)
	})
}

// spellRowid returns SQL for the rowid of one of the query's own tables, or "".
func (q *selection) spellRowid(u *use) string {
	at := slices.IndexFunc(q.relations, func(r *relation) bool { return r.rowid == u })
	if name := u.table.nameOf(Rowid); at >= 0 && name != "" {
		return lex.Quote(q.relations[at].name) + "." + name
	}
	return ""
}

// constant describes an expression if it is known before any row is.
func (b *binder) constant(s span) operand {
	if s.has("SELECT") || s.has("VALUES") {
		return operand{}
	}
	return b.operand(s, (&scope{}).opaque())
}

// ordering returns the expression that an ORDER BY term stands for. A number
// or an alias means a result column, even under COLLATE.
func (q *selection) ordering(s span, result *relation) span {
	c, isNumber := numbered(result, s)
	inner := s
	for inner.at(len(inner)-2).syntax == "COLLATE" {
		inner = inner[:len(inner)-2].bare()
	}
	isName := len(inner) == 1 && len(inner.columnAt(0)) == 1
	switch {
	case isName && q.hasAlias(inner[0].Name()):
		named := result.find(inner[0].Name())
		if len(inner) < len(s) || named == nil || result.find(unnamed) != nil {
			return nil
		}
		c = *named
	case isName && q.isShared(inner[0].Name()):
		return nil // a * in the result would choose among the tables
	case !isNumber:
		return s
	}
	if len(c.text) == 0 && c.use != nil && len(q.relations) == 1 { // from *
		s, _ = tokenize(lex.Quote(c.name))
		return s
	}
	return c.text
}

// isShared reports whether more than one table may have a column of that name.
func (q *selection) isShared(name string) bool {
	first := slices.IndexFunc(q.relations, func(r *relation) bool { return r.partial || r.find(name) != nil })
	return mayHave(q.relations[first+1:], name)
}

// sortTerm describes an expression that an index of one of the query's own tables might sort.
func (q *selection) sortTerm(s span) (orderTerm, bool) {
	if len(s) == 0 || s.has("SELECT") || s.has("VALUES") || !q.standsAlone(s) {
		return orderTerm{}, false
	}
	o := q.b.operand(s, q.scope)
	o.collation = comparisonCollation(o, operand{})
	return orderTerm{operand: o, text: s.sql()}, o.use != nil && !o.sealed && !o.indirect
}

// extremes reads a query whose only aggregates are min and max.
func (q *selection) extremes() []order {
	if len(q.groupBy)+len(q.having)+len(q.orderBy) > 0 || q.results.has("SELECT") || hasWindow(q.results) {
		return nil
	}
	var found []order
	bare := false
	for _, item := range q.results.split(",") {
		s, _ := splitAlias(item)
		bare = bare || s.last().syntax == "*"
		for i := 0; i < len(s); i++ {
			bare = bare || len(s.columnAt(i)) > 0 && s.at(i-1).syntax != "AS"
			if !s.isCall(i) || q.b.schema.callAt(s, i).isScalar() {
				continue
			}
			call := q.b.schema.callAt(s, i)
			term, ok := q.sortTerm(call.args)
			if !call.isExtreme() || !ok {
				return nil
			}
			found = append(found, order{
				terms: []orderTerm{term}, desc: call.name == "MAX", extreme: true,
				limit: Term{Value: value.Int(1)}, offset: Term{Value: value.Int(0)},
			})
			i += len(call.args) + 2
		}
	}
	if !bare {
		return found
	}
	if len(found) != 1 {
		return nil
	}
	// Other columns come from a row with the extreme value or, if all are NULL, from any row.
	found[0].extreme, found[0].allTies, found[0].nullsHigh = false, true, !found[0].desc
	return found
}

// standsAlone reports whether the span means the same, and gives the same
// result, in a probe: a statement with this query's FROM and nothing around it.
func (q *selection) standsAlone(s span) bool {
	own := scope{relations: q.relations}
	for i := 0; i < len(s); i++ {
		if s[i].isName() && !q.isPlainName(s[i:i+1]) {
			return false
		}
		path := s.columnAt(i)
		if len(path) == 0 {
			continue
		}
		i += len(path) - 1
		if o, _ := own.lookup(path); o.use != nil || q.namesRelation(path) {
			continue
		}
		if len(path) == 1 && q.hasAlias(path[0].Name()) {
			return false
		}
		for outer := q.parent; outer != nil; outer = outer.parent {
			if _, found := outer.lookup(path); found {
				return false
			}
		}
	}
	return q.b.schema.repeatable(s)
}

// isPlainName reports whether a name, as that of a table, means the same in a probe.
func (q *selection) isPlainName(name span) bool {
	table, view := q.b.object(name, q.tables)
	outerTable, outerView := q.b.object(name, &names{})
	if q.tables.cte(name[0].Name()) == nil {
		return table == outerTable && view == outerView
	}
	// The body of a common table could name a column of an outer query.
	for outer := q.parent; outer != nil; outer = outer.parent {
		if len(outer.relations) > 0 {
			return false
		}
	}
	return len(q.tables.clause) > 0
}

// namesRelation reports whether the tokens are the name or alias of a table in FROM.
func (q *selection) namesRelation(path span) bool {
	return slices.Contains(q.labels, &path[0])
}
