package conn

import (
	"context"
	"errors"
	"slices"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/lex"
	"github.com/pmcdb/pmcdb/internal/schema"
	"github.com/pmcdb/pmcdb/internal/scratch"
)

var errConstraintDatatype = sqlite3.ErrConstraint.Extend(12)

// write runs a statement that is not a query, in the open transaction.
func (c *Conn) write(ctx context.Context, k call) (*cursor, error) {
	tx := c.tx
	for _, t := range k.written {
		if h := tx.tables[t.ID]; h != nil {
			h.dirty = true
		}
	}
	tx.keep = tx.keep || k.WritesTemp || k.redefines
	if k.redefines {
		return c.redefine(ctx, k)
	}
	before := c.scratch.Tally
	cur, err := c.runChange(ctx, k)
	if failure, ok := errors.AsType[sqlite3.Error](err); ok && c.scratch.InTransaction() && c.scratch.Watching() &&
		(failure.ExtendedCode == sqlite3.ErrConstraintForeignKey || failure.ExtendedCode == errConstraintDatatype) {
		c.scratch.Tally = before
		if exact := c.tryUnwatched(ctx, k); exact != nil {
			err = exact
		} else if failure.ExtendedCode == sqlite3.ErrConstraintForeignKey {
			// Watched, the keys are checked at the end, so the trial has seen every row.
			return c.evaluate(ctx, k)
		}
	}
	return cur, err
}

// runChange runs an INSERT, UPDATE or DELETE until its outcome is final.
func (c *Conn) runChange(ctx context.Context, k call) (*cursor, error) {
	if k.MayRollBack && c.tx.explicit && !c.tx.holdsAll(k.touched) {
		// A trial that fails would take the user's transaction with it.
		if milder, ok := withoutRollback(k.text); ok {
			return c.runMildly(ctx, k, milder)
		}
		if err := c.scanBeforeRollback(ctx, k); err != nil {
			return nil, err
		}
	}
	return c.tryUntilFinal(ctx, k)
}

// scanBeforeRollback fetches all that a statement touches. Under scan=deny a trial may
// run, since a clash that it finds is real, unless a trigger could miss a row and so
// end the transaction for nothing.
func (c *Conn) scanBeforeRollback(ctx context.Context, k call) error {
	if !c.config.DenyScan {
		return c.scanTouched(ctx, k.program)
	}
	for _, trigger := range k.access.triggers {
		for _, s := range trigger.steps {
			if s.needed && slices.Contains(k.touched, s.table) && !c.tx.holds(s.table) {
				return scan{s.table, "a trigger reads it in a statement that can end in ROLLBACK", "use ABORT instead"}.denied()
			}
		}
	}
	return nil
}

func (c *Conn) tryUntilFinal(ctx context.Context, k call) (*cursor, error) {
	if len(k.written) == 0 || c.tx.holdsAll(k.touched) {
		if c.scratch.Watching() && c.scratch.ForeignKeys() && slices.ContainsFunc(k.written, (*schema.Table).RefersToItself) {
			if err := c.scratch.Unwatch(); err != nil {
				return nil, err
			}
		}
		return c.evaluate(ctx, k)
	}
	for {
		cur, final, err := c.trial(ctx, k)
		if final {
			return cur, err
		}
		if c.tx != nil {
			err = also(err, c.flush(ctx))
		}
		if err != nil {
			return nil, err
		}
	}
}

// withoutRollback turns a statement's OR ROLLBACK into OR ABORT.
func withoutRollback(text string) (string, bool) {
	var verb, or lex.Token
	for token := range lex.Tokens(text) {
		if token.Is("rollback") && or.Is("or") && (verb.Is("insert") || verb.Is("update")) {
			return text[:token.Pos] + "ABORT" + text[token.End():], true
		}
		verb, or = or, token
	}
	return "", false
}

// runMildly tries a statement's milder twin, which does the same until it fails, and
// only then the statement itself.
func (c *Conn) runMildly(ctx context.Context, k call, milder string) (*cursor, error) {
	twin, before := *k.program, c.scratch.Tally
	err := c.scratch.UserMode()
	if err == nil {
		twin.stmt, _, err = c.scratch.Compile(milder)
	}
	if err != nil {
		return nil, err
	}
	defer twin.stmt.Close()
	cur, err := c.tryUntilFinal(ctx, call{program: &twin, args: k.args, wantRows: k.wantRows})
	if scratch.Is(err, sqlite3.ErrConstraint) && c.scratch.InTransaction() {
		c.scratch.Tally = before
		if exact := c.tryUnwatched(ctx, k); exact != nil {
			err = exact
		}
	}
	return cur, err
}

// trial runs a write on the rows at hand, and fetches those that could have changed
// its course: rivals for unique keys, parents, children, and what triggers read. If
// there are none, its outcome is final, even an error. Otherwise it is undone.
func (c *Conn) trial(ctx context.Context, k call) (cur *cursor, final bool, err error) {
	db, tx := c.scratch, c.tx
	if err := also(c.watch(k.program), db.Do("SAVEPOINT trial")); err != nil {
		return nil, true, err
	}
	var tally scratch.Tally
	var outcome error
	seen, err := db.Observe(c.schema, k.access.replaces && db.ForeignKeys(), func() { cur, tally, outcome = c.runToEnd(ctx, k) })
	rolledBack := !db.InTransaction()
	if rolledBack && (tx.explicit || !scratch.Is(outcome, sqlite3.ErrConstraint)) {
		db.Tally = tally
		return nil, true, outcome
	}
	if err == nil {
		err = c.check(ctx, k, seen, outcome)
	}
	switch settled := err == nil && tx.loaded == len(tx.loads); {
	case settled && outcome == nil && !k.confirmed && c.lacksOwnParent(seen):
		if err = c.undo("trial"); err == nil {
			err = c.tryUnwatched(ctx, k)
		}
		if k.confirmed = true; err == nil {
			cur, err = c.tryUntilFinal(ctx, k)
		}
		return cur, true, err
	case settled:
		if db.Tally = tally; rolledBack {
			return nil, true, outcome
		}
		return cur, true, also(outcome, db.Do("RELEASE trial"))
	case rolledBack:
		tx.open, tx.loaded = false, 0
		return nil, false, also(err, also(db.RolledBack(), c.openScratch()))
	default:
		return nil, false, also(err, c.undo("trial"))
	}
}

func (c *Conn) watch(p *program) error {
	for _, t := range p.written {
		c.watched[t.ID] = true
		if err := c.scratch.Watch(t); err != nil {
			return err
		}
	}
	return nil
}

// tryUnwatched returns the error, if any, that a statement gives without watchers, and
// changes nothing but the tally. With any trigger SQLite checks foreign keys later and a
// STRICT table's types earlier, which can change an error and what it leaves behind.
func (c *Conn) tryUnwatched(ctx context.Context, k call) error {
	if err := also(c.scratch.Unwatch(), c.scratch.Do("SAVEPOINT trial")); err != nil {
		return err
	}
	_, tally, err := c.runToEnd(ctx, k)
	if err != nil {
		c.scratch.Tally = tally
	}
	if !c.scratch.InTransaction() {
		return err
	}
	return also(err, c.undo("trial"))
}

// lacksOwnParent reports whether a single inserted row refers to a missing row of its own
// table. Checked late, that passes if the new row also adopts an orphan.
func (c *Conn) lacksOwnParent(seen []scratch.Change) bool {
	if len(seen) != 2 || seen[1].Event != scratch.AfterInsert || !c.scratch.ForeignKeys() {
		return false
	}
	t, row := seen[1].Table, seen[1].New
	return slices.ContainsFunc(t.Parents, func(k *schema.ForeignKey) bool {
		if k.Parent != t || k.ParentIndex == nil || !k.Refers(row) {
			return false
		}
		parents, err := c.scratch.RowsWithKey(t, k.ParentIndex, k.ParentKey(row))
		return err != nil || len(parents) == 0
	})
}

// undo drops one of the driver's own savepoints, with all that happened in it.
func (c *Conn) undo(savepoint string) error {
	err := c.scratch.Do("ROLLBACK TO " + savepoint)
	if err == nil {
		err = c.scratch.Do("RELEASE " + savepoint)
	}
	if err != nil {
		return also(err, c.end(false))
	}
	return nil
}
