package rewrite

import (
	"slices"

	"github.com/xwb1989/sqlparser"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/value"
)

// result lists the columns of a SELECT, up to the first whose name or position is in doubt.
func (q *selection) result() *relation {
	result := &relation{}
	for _, r := range q.relations {
		result.uses = append(result.uses, r.uses...)
	}
	for _, e := range q.tree.SelectExprs {
		sure := false
		switch e := e.(type) {
		case *sqlparser.StarExpr:
			sure = q.expand(result, q.tokens(e.TableName.Name.String()))
		case *sqlparser.AliasedExpr:
			sure = q.addResult(result, q.leaf(e.Expr).bare(), q.tokens(e.As.String()))
		}
		if !sure || !q.b.spend(len(result.columns)) {
			result.partial = true
			break
		}
	}
	return result
}

// expand adds the columns of * or of table.*.
func (q *selection) expand(result *relation, table span) (sure bool) {
	for _, r := range q.relations {
		if len(table) > 0 && !lex.EqualFold(r.name, table[0].Name()) {
			continue
		}
		if r.partial || q.coalesces || !q.b.spend(len(r.columns)*len(r.columns)/8) {
			return false
		}
		for _, c := range r.columns {
			if !c.merged || len(table) > 0 {
				result.add(column{name: c.name, operand: r.show(c.operand)})
			}
		}
	}
	return true
}

func (q *selection) addResult(result *relation, expr, alias span) (sure bool) {
	c := column{name: unnamed + expr.sql(), text: expr}
	isColumn := len(expr) > 0 && len(expr.columnAt(0)) == len(expr)
	if isColumn {
		c.name, c.operand = expr.last().Name(), q.ownColumn(expr)
	} else if expr.isCall(0) && isPrimary(expr) {
		// The least or greatest value of a column is one of its values.
		if call := q.b.schema.callAt(expr, 0); call.isExtreme() {
			o := q.ownColumn(call.args)
			c.operand = operand{use: o.use, column: o.column, sealed: true}
		}
	}
	switch {
	case len(alias) > 0:
		c.name = alias[0].Name()
	case isColumn && !isRowidName(c.name):
	case isColumn, expr.has("COLLATE"), slices.ContainsFunc(expr, isLikelihood):
		// SQLite may name these after a column.
		c.name = unnamed
		result.add(c)
		return false
	default:
		result.partial = true
	}
	result.add(c)
	return true
}

func isLikelihood(t token) bool {
	name := value.Fold(t.Name())
	return name == "likely" || name == "unlikely" || name == "likelihood"
}

// ownColumn describes a span that is a column of this query's own tables.
func (q *selection) ownColumn(s span) operand {
	if s = s.bare(); len(s) == 0 || len(s.columnAt(0)) != len(s) {
		return operand{}
	}
	o, _ := q.lookup(s)
	return o
}

// numbered returns the result column that a term of GROUP BY or ORDER BY gives by number.
func numbered(result *relation, s span) (c column, isNumber bool) {
	if len(s) != 1 || s[0].Kind != lex.Number {
		return column{}, false
	}
	if term, ok := simpleTerm(s); ok && term.Value.Int() >= 1 && term.Value.Int() <= int64(len(result.columns)) {
		c = result.columns[term.Value.Int()-1]
	}
	return c, true
}

// rowByRow reports whether each result row comes from one row of the join.
func (q *selection) rowByRow() bool {
	return !q.distinct && len(q.groupBy)+len(q.having) == 0 &&
		!q.mayAggregate(q.results) && !q.mayAggregate(q.orderBy)
}

// mayAggregate reports whether a result column or ORDER BY term may depend on
// more than one row. An aggregate in a subquery belongs to this query if its
// arguments do.
func (q *selection) mayAggregate(s span) bool {
	subqueryEnd := 0
	for i, t := range s {
		if t.syntax == "(" && s.startsQuery(i+1) {
			subqueryEnd = max(subqueryEnd, i+t.width)
		}
		if !s.isCall(i) {
			continue
		}
		if c := q.b.schema.callAt(s, i); !c.isScalar() && (i >= subqueryEnd || q.mayOwn(c.args)) {
			return true
		}
	}
	return false
}

// mayOwn reports whether the span may name a column of this query.
func (q *selection) mayOwn(s span) bool {
	for i := 0; i < len(s) && q.b.spend(len(q.relations)); i++ {
		if path := s.columnAt(i); len(path) > 0 {
			if _, found := q.lookup(path); found {
				return true
			}
			i += len(path) - 1
		}
	}
	return false
}

// groupedBy describes the terms of GROUP BY.
func (q *selection) groupedBy(result *relation) (keys []operand) {
	for _, e := range q.tree.GroupBy {
		c, isNumber := numbered(result, q.leaf(e))
		if !isNumber {
			c.operand = q.ownColumn(q.leaf(e))
		}
		keys = append(keys, c.operand)
	}
	return keys
}

// seal marks the result columns through which an outer condition must not
// reach the tables. It may reach them if it drops whole result rows and changes
// no other: in a plain query, or on a key of GROUP BY whose groups an index
// cannot split.
func (q *selection) seal(result *relation) {
	if len(q.limit) == 0 && q.rowByRow() {
		return
	}
	var keys []operand
	if len(q.limit) == 0 && !q.distinct && !hasWindow(q.results) && !hasWindow(q.orderBy) {
		keys = slices.DeleteFunc(q.groupedBy(result), func(key operand) bool {
			return key.sealed || collationName(key.collation) != binaryCollation
		})
	}
	for i := range result.columns {
		c := &result.columns[i]
		c.indirect = true
		c.sealed = c.sealed || !slices.ContainsFunc(keys, func(key operand) bool { return sameSubject(key, c.operand) })
	}
}
