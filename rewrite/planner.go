package rewrite

import (
	"errors"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

// Limits on the work of planning. Views and common tables are bound afresh for
// each reference, so a short text can ask for any amount of it.
const (
	maxDepth  = 100
	maxUses   = 2000
	maxWork   = 20_000_000 // tokens read and conditions examined
	maxTuples = 50_000     // keys made by combining lists
)

var (
	errTooComplex = errors.New("it is too complex to plan")
	errNoQuery    = errors.New("this kind of statement is not planned")
)

// Plan plans one statement that SQLite has compiled without error.
func (s *Schema) Plan(sql string) *Plan { return s.PlanLike(sql, nil) }

// PlanLike is Plan, given the names of the tables and indexes that SQLite opens for the
// statement. Those decide between covers that look equally good, and tell in which order
// a LIMIT without ORDER BY is likely to meet its rows.
func (s *Schema) PlanLike(sql string, opened []string) *Plan {
	if isPlainInsert(sql) {
		return &Plan{}
	}
	b := &binder{schema: s, opened: opened}
	b.statement(b.tokenize(sql), &scope{tables: &names{}})
	return b.plan()
}

// PlanTrigger plans the WHEN clause and the body of a CREATE TRIGGER statement,
// for one firing. temp says that the trigger is temporary. The plan takes keys
// from NEW and OLD but never from another table, whose rows may change while
// the statement runs.
func (s *Schema) PlanTrigger(sql string, temp bool) *Plan {
	b := &binder{schema: s}
	b.trigger(b.tokenize(sql), &scope{tables: &names{mainOnly: !temp}})
	return b.plan()
}

// isPlainInsert recognises, without keeping a token, an INSERT that reads no
// table. Only SELECT and IN can bring one in.
func isPlainInsert(sql string) bool {
	first := lex.First(sql)
	if !first.Is("INSERT") && !first.Is("REPLACE") {
		return false
	}
	for t := range lex.Tokens(sql) {
		if t.Kind == lex.Word && (t.Is("SELECT") || t.Is("IN")) {
			return false
		}
	}
	return true
}

// binder finds the uses of tables in a statement, and the conditions on each.
type binder struct {
	schema *Schema
	opened []string
	uses   []*use
	row    *relation // what NEW and OLD are rows of, in a trigger

	// late is set while binding what SQLite evaluates after its first write.
	late bool
	// written is the table that the statement writes, and target the use that
	// finds the rows to change. With sideEffects any table may change.
	written     *Table
	target      *use
	sideEffects bool
	inserts     bool // the statement is an INSERT, which changes last_insert_rowid()

	// existence is the subquery of an EXISTS that is about to be bound.
	existence *token

	unrepeatableViews int // views bound so far whose rows may differ each time
	depth, work       int
	err               error // the first reason to give up
}

func (b *binder) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

// spend counts work, and reports whether planning may go on.
func (b *binder) spend(work int) bool {
	if b.work += work; b.work > maxWork || b.depth > maxDepth || len(b.uses) > maxUses {
		b.fail(errTooComplex)
	}
	return b.err == nil
}

func (b *binder) tokenize(sql string) span {
	s, ok := tokenize(sql)
	if !ok {
		b.fail(errSyntax)
	}
	if !b.spend(len(s)) {
		return nil
	}
	return s
}

// steady reports whether the rows of a table are still as they were fetched
// when SQLite evaluates what is being bound.
func (b *binder) steady(table *Table) bool {
	return !b.late || !b.sideEffects && table != b.written
}

// offersKeys reports whether an operand's values are known in time to be looked up.
func (b *binder) offersKeys(o operand) bool {
	if o.use == nil || o.expr != "" && (o.sql == "" || o.use.table.Temp) {
		return o.known
	}
	// An UPDATE reads each row before it changes it; a trigger could get there first.
	return o.use.query != "" || b.steady(o.use.table) || o.use == b.target && (o.column == Rowid || !b.sideEffects)
}
