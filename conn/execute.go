package conn

import (
	"context"
	"database/sql/driver"
	"errors"
	"slices"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
)

// call is one run of a program.
type call struct {
	*program
	// original is the user's program, where this is its variant without a ROLLBACK clause.
	original *program
	args     value.Row
	wantRows bool
	// ordered says that the order of its rows has been seen to.
	ordered bool
	// stopAfter makes its trial stop once the watchers have reported this many rows; 0 means never.
	stopAfter int
}

// recompilations bounds how often other connections' DDL can restart a statement.
const recompilations = 100

// keptArguments is the most bytes of buffer that a connection keeps for arguments.
const keptArguments = 64 << 10

// execute runs one statement. Only a query is still running when it returns.
func (c *Conn) execute(ctx context.Context, text string, args *arguments, wantRows bool) (cur *cursor, err error) {
	if c.broken {
		return nil, driver.ErrBadConn
	}
	c.settle()
	defer c.leave()
	if err := c.enter(ctx); err != nil {
		return nil, err
	}
	c.scratch.Tick()
	for range recompilations {
		if err = ctx.Err(); err != nil {
			break
		}
		if cur, err = c.attempt(ctx, text, args, wantRows); !errors.Is(err, errRecompile) {
			break
		}
	}
	if err == nil {
		return cur, nil
	}
	// Some errors make SQLite roll back the user's transaction too.
	if tx := c.tx; tx != nil && (!tx.explicit || tx.open && !c.scratch.InTransaction()) {
		err = also(err, c.end(false))
	} else if tx != nil && tx.open {
		// Rows that were fetched and never loaded would count as deleted.
		err = also(err, c.flush(ctx))
	}
	if scratch.Is(err, sqlite3.ErrFull) && c.scratch.HitLimit() {
		err = c.outOfMemory("this transaction")
	}
	return nil, err
}

func (c *Conn) attempt(ctx context.Context, text string, args *arguments, wantRows bool) (*cursor, error) {
	if c.programs.byText[text] == nil {
		switch kindOf(text) {
		case privacy:
			return c.explainPrivacy(ctx, text, args)
		case pragma:
			return c.pragma(ctx, text)
		default:
		}
	}
	p, err := c.compile(ctx, text)
	if err != nil {
		return nil, err
	}
	defer p.release()
	bound, err := args.bind(c.bound[:0], p.stmt.Params)
	if err != nil {
		return nil, err
	}
	if cap(bound) <= keptArguments {
		c.bound = bound
	}
	cur, err := c.dispatch(ctx, call{program: p, args: bound, wantRows: wantRows})
	if err == nil {
		args.used += len(p.stmt.Params)
	}
	if c.deferKeys && c.tx == nil && (p.kind == control || p.UsesTemp || !p.local()) && !errors.Is(err, errRecompile) {
		// The pragma ends with the next transaction, even one that needed no scratch.
		c.settle()
		c.deferKeys = false
		err = also(err, c.scratch.Exec("PRAGMA defer_foreign_keys = OFF"))
	}
	return cur, err
}

func (c *Conn) dispatch(ctx context.Context, k call) (*cursor, error) {
	switch {
	case k.kind == control:
		err := c.control(ctx, k.program)
		return c.answer(k.columns), err
	case k.kind == vacuum:
		err := c.vacuum(ctx, k.program)
		return c.answer(k.columns), err
	case k.local() && (c.tx == nil || !k.WritesTemp):
		return c.evaluate(ctx, k)
	case k.kind == query && c.tx == nil:
		brief := k.onlyCounts || c.keepsAll(k.touched)
		if !brief {
			if cur, err := c.shortcut(ctx, k); cur != nil || err != nil {
				return cur, err
			}
			brief = !slices.ContainsFunc(k.access.scans, func(s scan) bool { return !c.image.Keeps(s.table.ID) })
		}
		// With nothing to download, it is over long before a snapshot can go, or else starts again.
		if brief {
			cur, err := c.run(ctx, k, unpinned)
			if !errors.Is(err, client.ErrSnapshotExpired) && !errors.Is(err, errRecompile) {
				return cur, err
			}
			if failed := c.end(false); failed != nil || errors.Is(err, errRecompile) {
				return nil, also(err, failed)
			}
		}
	}
	if k.WritesMain {
		return c.run(ctx, k, lock)
	}
	return c.run(ctx, k, pin)
}

// run takes a statement through its snapshot, its rows and, in autocommit, its commit.
func (c *Conn) run(ctx context.Context, k call, how hold) (*cursor, error) {
	if how == pin && k.UsesMain {
		if err := c.catchUp(ctx); err != nil {
			return nil, err
		}
	}
	if err := c.snapshot(ctx, how); err != nil {
		if k.redefines {
			return nil, namingMissingGrant(err, nil)
		}
		return nil, namingMissingGrant(err, k.written)
	}
	if k.onlyCounts {
		if cur, err := c.count(ctx, k); cur != nil || err != nil {
			return cur, err
		}
	}
	if k.kind == query && !c.tx.explicit && !k.sequences && c.imageServes(ctx, k.touched) {
		return c.evaluate(ctx, k)
	}
	if err := c.gather(ctx, k); err != nil {
		return nil, namingWriteGrant(err, k.written)
	}
	if k.kind == query {
		return c.evaluate(ctx, k)
	}
	cur, err := c.write(ctx, k)
	// FAIL keeps the rows before the one that failed. After other errors SQLite may not have
	// undone the statement, since it counts on the transaction's rollback.
	mayKeep := err == nil || obeysConflictClause(err) || hasCode(err, sqlite3.ErrConstraintTrigger)
	if tx := c.tx; tx != nil && !tx.explicit && c.scratch.InTransaction() && mayKeep {
		if failed := c.commit(ctx); failed != nil {
			return nil, failed
		}
	}
	return cur, err
}

// gather loads the rows that a statement's text calls for.
func (c *Conn) gather(ctx context.Context, k call) error {
	tx := c.tx
	tx.redefines = tx.redefines || k.redefines
	if err := c.gatherKept(ctx, k.program); err != nil {
		return err
	}
	complete := true
	for _, t := range k.touched {
		h, err := tx.rowsOf(ctx, t)
		if err != nil {
			return err
		}
		complete = complete && h.complete
	}
	if k.sequences {
		if err := c.fetchSequences(ctx); err != nil {
			return err
		}
	}
	if complete && !c.config.DenyScan {
		if err := c.prepareScratch(ctx, k); err != nil {
			return err
		}
		return c.flush(ctx)
	}
	a, err := c.accessOf(k.program)
	if err != nil {
		return err
	}
	for _, s := range a.scans {
		// A query is refused whatever the table holds, so that tests find it.
		if c.config.DenyScan && (k.kind != definition || !tx.holds(s.table)) {
			return s.denied()
		}
	}
	if err := c.prepareScratch(ctx, k); err != nil {
		return err
	}
	for _, s := range a.scans {
		if err := c.scan(ctx, s.table); err != nil {
			return err
		}
	}
	err = c.fetchSteps(ctx, k, a.steps)
	if failed, ok := errors.AsType[keyError](err); ok {
		if c.config.DenyScan {
			return failed.error
		}
		return c.scanTouched(ctx, k.program)
	}
	return err
}

// prepareScratch does what is best done outside the scratch's transaction, and
// opens that.
func (c *Conn) prepareScratch(ctx context.Context, k call) error {
	var err error
	if k.kind == change {
		if slices.ContainsFunc(k.touched, func(t *schema.Table) bool { return !c.tx.holds(t) && !k.access.scanned(t) }) {
			err = c.watch(k.program)
		} else {
			err = c.unwatch(k.program)
		}
	}
	if err != nil {
		return err
	}
	return c.openScratch()
}

func (c *Conn) scanTouched(ctx context.Context, p *program) error {
	for _, t := range p.touched {
		if err := c.scan(ctx, t); err != nil {
			return err
		}
	}
	return c.flush(ctx)
}
