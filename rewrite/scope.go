package rewrite

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/value"
)

// relation is a table, view or subquery as a query sees it.
type relation struct {
	name    string
	columns []column
	table   bool   // it is a table, not a query
	partial bool   // it may have columns that are not listed
	rowid   *use   // the use whose rowid it shows, if any
	uses    []*use // the uses that its rows are made of
	outer   bool   // an outer join may fill it with NULL
}

// column is a named column of a relation.
type column struct {
	name   string
	merged bool // USING or NATURAL has merged it into an earlier column
	operand
	text span // of a result column, as written
}

func (r *relation) find(name string) *column {
	for i := range r.columns {
		if lex.EqualFold(r.columns[i].name, name) {
			return &r.columns[i]
		}
	}
	return nil
}

// show returns a column's operand as the query sees it.
func (r *relation) show(o operand) operand {
	o.indirect = o.indirect || r.outer
	return o
}

// scope holds what the names in one query can mean.
type scope struct {
	parent    *scope
	tables    *names
	relations []*relation
	aliases   []string // of result columns
	merges    bool     // it has USING or NATURAL
	coalesces bool     // and a RIGHT or FULL join, so a merged column is neither side's
}

// opaque returns a scope in which any name may be a column of unknown value.
func (s *scope) opaque() *scope {
	return &scope{tables: s.tables, relations: []*relation{{name: unnamed, partial: true}}}
}

// names holds what the name of a table can mean, besides the schema's objects.
type names struct {
	parent   *names
	ctes     []*cte
	clause   span // the WITH clause of ctes, if it is the statement's own and a probe can repeat it
	mainOnly bool // inside a stored view or trigger, which cannot see temporary objects
}

func (n *names) with(ctes []*cte) *names {
	if len(ctes) == 0 {
		return n
	}
	inner := &names{parent: n, ctes: ctes, mainOnly: n.mainOnly}
	for _, c := range ctes {
		c.visible = inner
	}
	return inner
}

func (n *names) cte(name string) *cte {
	for ; n != nil; n = n.parent {
		for _, c := range n.ctes {
			if lex.EqualFold(c.name, name) {
				return c
			}
		}
	}
	return nil
}

func isRowidName(name string) bool {
	return lex.EqualFold(name, "rowid") || lex.EqualFold(name, "oid") || lex.EqualFold(name, "_rowid_")
}

// resolve finds the column that a dotted name means, from the innermost query outwards.
func (b *binder) resolve(path span, in *scope) operand {
	for s := in; s != nil; s = s.parent {
		if o, found := s.lookup(path); found {
			return o
		}
		// SQLite tries these rows before it tries any outer query.
		switch qualifier := upper(path[0].Name()); {
		case len(path) != 3:
		case qualifier == "EXCLUDED":
			return operand{}
		case b.row != nil && qualifier == "NEW":
			return b.rowOperand(New, path)
		case b.row != nil && qualifier == "OLD":
			return b.rowOperand(Old, path)
		}
	}
	switch t := path[0]; {
	case len(path) > 1:
	case t.Is("TRUE"):
		return literal(value.Int(1))
	case t.Is("FALSE"):
		return literal(value.Int(0))
	case t.Text[0] == '"':
		return literal(value.Text(t.Name()))
	}
	return operand{}
}

// lookup searches one query. found is true, with an opaque operand, also when
// the name only may belong to it.
func (s *scope) lookup(path span) (o operand, found bool) {
	name, qualified := path.last().Name(), len(path) > 1
	var candidates []*relation
	for _, r := range s.relations {
		if !qualified || r.name == unnamed || lex.EqualFold(r.name, path[len(path)-3].Name()) {
			candidates = append(candidates, r)
		}
	}
	if len(path) > 3 { // with a schema, which could tell equal names apart
		plain := len(candidates) == 1 && candidates[0].rowid != nil && !candidates[0].rowid.table.Temp
		if !plain || !lex.EqualFold(path[0].Name(), "main") {
			return operand{}, len(candidates) > 0
		}
	}
	unsure := false
	for i, r := range candidates {
		if c := r.find(name); c != nil {
			// Two matches are an error in SQLite, unless a join merged them.
			if s.merges && unsure || s.coalesces && mayHave(candidates[i+1:], name) {
				return operand{}, true
			}
			return r.show(c.operand), true
		}
		unsure = unsure || r.partial
	}
	if isRowidName(name) && len(candidates) > 0 {
		if r := candidates[0]; len(candidates) == 1 && r.rowid != nil {
			return r.show(r.rowid.operand(Rowid)), true
		}
		return operand{}, true
	}
	return operand{}, unsure || !qualified && s.hasAlias(name)
}

func mayHave(relations []*relation, name string) bool {
	return slices.ContainsFunc(relations, func(r *relation) bool { return r.partial || r.find(name) != nil })
}

func (s *scope) hasAlias(name string) bool {
	return slices.ContainsFunc(s.aliases, func(alias string) bool { return lex.EqualFold(alias, name) })
}

// rowOperand describes NEW.name or OLD.name in a trigger. It has its column's
// collation, but no affinity unless it is the rowid.
func (b *binder) rowOperand(kind TermKind, path span) operand {
	name := path.last().Name()
	position := slices.IndexFunc(b.row.columns, func(c column) bool { return lex.EqualFold(c.name, name) })
	o := operand{known: true, term: Term{Kind: kind, Column: position}}
	switch {
	case b.row.rowid != nil && (position < 0 && isRowidName(name) || position >= 0 && b.row.columns[position].column == Rowid):
		o.term.Column, o.affinity, o.typed = Rowid, Integer, true
	case position >= 0 && b.row.columns[position].typed:
		o.collation = b.row.columns[position].collation
	default:
		return operand{}
	}
	return o
}
