package rewrite

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

func (b *binder) statement(s span, root *scope) {
	ctes, rest := splitWith(s)
	in := &scope{tables: root.tables.with(ctes)}
	if len(ctes) > 0 && b.row == nil && b.portable(ctes) {
		in.tables.clause = s[:len(s)-len(rest)]
	}
	switch first := rest.at(0); {
	case rest.startsQuery(0):
		b.query(rest, in)
	case first.syntax == "INSERT" || first.Is("REPLACE"):
		b.insert(rest, in)
	case first.syntax == "UPDATE":
		b.update(rest, in)
	case first.syntax == "DELETE":
		rest, returning := rest.from(2).cut("RETURNING")
		target, where := rest.cut("WHERE")
		b.change(clauses{target: target, where: where}, nil, returning, in)
	case first.syntax == "CREATE" && rest.find("TABLE") <= 2 && rest.find("AS") < len(rest):
		_, query := rest.cut("AS")
		b.query(query, in)
	default:
		b.fail(errNoQuery)
	}
}

func (b *binder) insert(s span, in *scope) {
	b.inserts = true
	parts := splitInsert(s)
	// SQLite reads all the rows to insert first if writing could change them.
	if parts.rows.at(0).syntax != "DEFAULT" {
		b.query(parts.rows, in)
	}
	b.startWriting(parts.target, in)
	b.subqueries(parts.rest, in.opaque())
}

func (b *binder) update(s span, in *scope) {
	if s = s.from(1); s.at(0).syntax == "OR" {
		s = s.from(2)
	}
	var c clauses
	s, returning := s.cut("RETURNING")
	s, c.where = s.cut("WHERE")
	s, c.from = s.cut("FROM")
	c.target, s = s.cut("SET")
	b.change(c, s, returning, in)
}

// change binds an UPDATE or a DELETE. SQLite finds the rows before it changes
// any, but evaluates assignments and RETURNING as it goes.
func (b *binder) change(c clauses, assignments, returning span, in *scope) {
	if len(c.target) == 0 || c.where.find("ORDER", "LIMIT") < len(c.where) {
		b.fail(errSyntax)
		return
	}
	q := b.selection(c, in)
	if b.err != nil {
		return
	}
	if target := q.relations[len(q.relations)-1]; !b.late && len(target.uses) == 1 {
		b.target = target.uses[0]
	}
	b.startWriting(c.target.path(0), in)
	b.subqueries(assignments, q.scope)
	b.subqueries(returning, in.opaque())
}

func (b *binder) startWriting(target span, in *scope) {
	b.written, _ = b.object(target, in.tables)
	b.late = true
	b.sideEffects = b.sideEffects || b.written == nil || b.written.Triggers
}

func (b *binder) trigger(s span, root *scope) {
	_, s = s.cut("ON")
	table := s.path(0)
	s = s[len(table):]
	// The body holds at least one statement, and a column named BEGIN cannot precede its keyword.
	begin := s.find("SELECT", "VALUES", "INSERT", "INTO", "UPDATE", "DELETE")
	for begin >= 0 && (!s.at(begin).Is("BEGIN") || !startsStatement(s, begin+1)) {
		begin--
	}
	if begin < 0 || !s.last().Is("END") {
		b.fail(errSyntax)
		return
	}
	b.late, b.sideEffects = true, true
	b.row = b.stored(table, root)
	b.uses = nil // NEW and OLD are given, not fetched
	b.subqueries(s[:begin], root)
	for _, statement := range s[begin+1 : len(s)-1].split(";") {
		b.statement(statement, root)
	}
}

func startsStatement(s span, i int) bool {
	t := s.at(i)
	return s.startsQuery(i) || t.Is("INSERT") || t.Is("REPLACE") || t.Is("UPDATE") || t.Is("DELETE")
}

// portable reports whether common tables give the same rows each time, and come to an end.
func (b *binder) portable(ctes []*cte) bool {
	for i, c := range ctes {
		for _, later := range ctes[i:] {
			if slices.ContainsFunc(c.body, func(t token) bool { return t.isName() && lex.EqualFold(t.Name(), later.name) }) {
				return false
			}
		}
		if !b.schema.repeatable(c.body) {
			return false
		}
	}
	return true
}
