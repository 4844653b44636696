package conn

import (
	"context"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/scratch"
)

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
	if k.MayRollBack && tx.explicit && !c.config.DenyScan && !tx.holdsAll(k.touched) {
		// A trial that fails would take the user's transaction with it.
		if err := c.scanTouched(ctx, k.program); err != nil {
			return nil, err
		}
	}
	if len(k.written) == 0 && (k.access == nil || len(k.access.triggers) == 0) || tx.holdsAll(k.touched) {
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

// trial runs a write on the rows at hand, and fetches those that could have changed
// its course: rivals for unique keys, parents, children, and what triggers read. If
// there are none, its outcome is final, even an error. Otherwise it is undone.
func (c *Conn) trial(ctx context.Context, k call) (cur *cursor, final bool, err error) {
	db, tx := c.scratch, c.tx
	if err := db.Do("SAVEPOINT trial"); err != nil {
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
	switch {
	case err == nil && tx.loaded == len(tx.loads):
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
