package conn

import (
	"context"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/scratch"
)

// write runs a statement that is not a query, in the open transaction.
func (c *Conn) write(ctx context.Context, k call) (*cursor, error) {
	tx := c.tx
	for _, t := range k.written {
		if h := tx.tables[t.ID]; h != nil {
			h.dirty = true
		}
	}
	tx.wrote = true
	tx.keep = tx.keep || k.WritesTemp || k.redefines
	tx.unbalanced = tx.unbalanced || tx.explicit && c.scratch.ForeignKeys() && c.scratch.UnresolvedKeys()
	if k.redefines {
		return c.redefine(ctx, k)
	}
	return c.runChange(ctx, k)
}

// runChange runs an INSERT, UPDATE or DELETE until its outcome is final.
func (c *Conn) runChange(ctx context.Context, k call) (*cursor, error) {
	if k.MayRollBack && c.tx.explicit && !c.tx.holdsAll(k.touched) {
		// A trial that fails would take the user's transaction with it.
		if twin, err := c.withoutRollbackClause(k.program); err != nil {
			return nil, err
		} else if twin != nil {
			defer twin.stmt.Close()
			return c.runWithoutRollbackFirst(ctx, k, twin)
		}
		if c.config.DenyScan {
			return c.runInSteps(ctx, k)
		}
		if err := c.scanTouched(ctx, k.program); err != nil {
			return nil, err
		}
	}
	return c.tryUntilFinal(ctx, k)
}

func (c *Conn) tryUntilFinal(ctx context.Context, k call) (*cursor, error) {
	if len(k.written) == 0 || c.tx.holdsAll(k.touched) {
		return c.runUnwatched(ctx, k)
	}
	for {
		cur, final, err := c.trial(ctx, k)
		if final {
			return cur, err
		}
		if err == nil && k.stopAfter > 0 && c.tx.loaded == len(c.tx.loads) {
			err = k.nextStep()
		}
		if c.tx != nil {
			err = also(err, c.flush(ctx))
		}
		if err != nil {
			return nil, err
		}
	}
}

// trial runs a write on the rows at hand, and fetches those that could have changed
// its course: rivals for unique keys, parents, children, and what triggers read. If
// there are none, its outcome is final, even an error. Otherwise it is undone.
func (c *Conn) trial(ctx context.Context, k call) (cur *cursor, final bool, err error) {
	db, tx := c.scratch, c.tx
	if err := also(c.watch(k.program), db.BeginTrial()); err != nil {
		return nil, true, err
	}
	var tally scratch.Tally
	var outcome error
	how := scratch.Writes
	if k.access.replaces && db.ForeignKeys() {
		how = scratch.WritesAndRivals
	}
	seen, err := db.Observe(c.schema, how, k.stopAfter, func() { cur, tally, outcome = c.runToEnd(ctx, k) })
	rolledBack := !db.InTransaction()
	if rolledBack && (tx.explicit || !scratch.Is(outcome, sqlite3.ErrConstraint)) {
		db.Tally = tally
		return nil, true, outcome
	}
	if err == nil && k.stopAfter > 0 && len(seen) == k.stopAfter {
		return nil, false, also(c.check(ctx, k, seen, false), c.undoTrial())
	}
	violated := c.violationOf(k.program, seen, outcome)
	if err == nil {
		err = c.check(ctx, k, seen, tx.unbalanced || violated != violation{})
	}
	undo := c.undoTrial
	if rolledBack {
		undo = func() error { return c.restart(ctx) }
	}
	if err != nil || tx.loaded < len(tx.loads) {
		return nil, false, also(err, undo())
	}
	if again := c.secondRun(k, seen, outcome, violated); again != nil {
		if err = undo(); err == nil {
			cur, err = again(ctx, k)
		}
		return cur, true, err
	}
	if db.Tally = tally; rolledBack {
		return nil, true, outcome
	}
	if violated != (violation{}) {
		tx.mayHaveAdopted(k.program)
	}
	return cur, true, also(outcome, db.KeepTrial())
}

// restart loads an autocommit statement's rows again, after its trial has rolled back.
func (c *Conn) restart(ctx context.Context) error {
	if c.tx == nil {
		return nil
	}
	c.tx.open, c.tx.loaded = false, 0
	c.deferKeys = c.tx.defersAll
	if err := also(c.scratch.RolledBack(), c.openScratch()); err != nil {
		return err
	}
	return c.flush(ctx)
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

// unwatch is for a write that needs no watchers. Once its tables are kept it seldom will again.
func (c *Conn) unwatch(p *program) error {
	for _, t := range p.written {
		if c.image.Keeps(t.ID) {
			delete(c.watched, t.ID)
		}
	}
	return c.scratch.UnwatchTables(p.written)
}

// tryUnwatched returns the error, if any, that a statement gives without watchers, and
// changes nothing but the tally.
func (c *Conn) tryUnwatched(ctx context.Context, k call) error {
	if err := also(c.scratch.Unwatch(), c.scratch.BeginTrial()); err != nil {
		return err
	}
	_, tally, err := c.runToEnd(ctx, k)
	if err != nil {
		c.scratch.Tally = tally
	}
	if !c.scratch.InTransaction() {
		return err
	}
	return also(err, c.undoTrial())
}

// undoTrial ends the transaction if the scratch cannot go back.
func (c *Conn) undoTrial() error {
	if err := c.scratch.UndoTrial(); err != nil {
		return also(err, c.end(false))
	}
	return nil
}
