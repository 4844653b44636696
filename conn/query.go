package conn

import (
	"context"
	"errors"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/explain"
	"github.com/pmcdb/pmcdb/internal/sql/fault"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/statement"
	"github.com/pmcdb/pmcdb/internal/sql/transaction"
	"github.com/pmcdb/pmcdb/internal/value"
)

// query takes a query through its snapshot and its rows, and starts it.
func (c *Conn) query(ctx context.Context, k statement.Call, how transaction.Hold) (*cursor, error) {
	if err := c.tx.SnapshotFor(ctx, k.Program, how); err != nil {
		return nil, err
	}
	switch {
	case k.OnlyCounts:
		count, err := c.tx.Count(ctx, k.Touched[0])
		if err != nil {
			return nil, err
		}
		return c.answer(k.Columns, value.NewRow(value.Int(count))), c.endAutocommit()
	case c.tx.Explicit() || k.Sequences || !c.tx.ImageServes(ctx, k.Touched):
		if err := c.tx.Gather(ctx, k); err != nil {
			return nil, err
		}
	}
	return c.evaluate(ctx, k)
}

// autocommitQuery runs a query with the least hold on a snapshot that will do.
func (c *Conn) autocommitQuery(ctx context.Context, k statement.Call) (*cursor, error) {
	isKept := func(t *schema.Table) bool { return c.space.Image().Keeps(t.ID) }
	if !k.OnlyCounts && !c.space.KeepsAll(k.Touched) {
		a, err := c.space.Compiler.Access(k.Program)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(k.Touched, isKept) {
			if cur, err := c.shortcut(ctx, k, a); cur != nil || err != nil {
				return cur, err
			}
		}
		if slices.ContainsFunc(a.Scans, func(s statement.Scan) bool { return !isKept(s.Table) }) {
			return c.query(ctx, k, transaction.Pin)
		}
	}
	// With nothing to download, it is over long before a snapshot can go, or else starts again.
	cur, err := c.query(ctx, k, transaction.Unpinned)
	if !errors.Is(err, client.ErrSnapshotExpired) && !errors.Is(err, fault.ErrRecompile) {
		return cur, err
	}
	if failed := c.tx.Rollback(); failed != nil || errors.Is(err, fault.ErrRecompile) {
		return nil, fault.Also(err, failed)
	}
	return c.query(ctx, k, transaction.Pin)
}

// shortcut answers a query that needs no snapshot, or no evaluation. It returns nothing for any other.
func (c *Conn) shortcut(ctx context.Context, k statement.Call, a *statement.Access) (*cursor, error) {
	var out *statement.Outcome
	var looked bool
	var err error
	switch {
	case a.OneBatch:
		out, looked, err = c.tx.Fetcher.LookUpAtOnce(ctx, k)
	case a.Projection != nil && !c.space.Config.DenyScan:
		if err = c.tx.Snapshot(ctx, transaction.Pin); err == nil {
			out, err = c.tx.Fetcher.CopyTable(ctx, k)
		}
	}
	switch {
	case out != nil:
		return finished(k.Columns, out), c.tx.Rollback()
	case err != nil || !looked:
		return nil, err
	}
	if err := c.tx.OpenScratch(); err != nil {
		return nil, err
	}
	if err := c.tx.Fetcher.Flush(ctx); err != nil {
		return nil, err
	}
	return c.evaluate(ctx, k)
}

// explainPrivacy runs EXPLAIN PRIVACY, whose statement's arguments may be left out.
func (c *Conn) explainPrivacy(ctx context.Context, text string, args *arguments) (*cursor, error) {
	text, err := explain.Subject(text)
	if err == nil {
		err = c.tx.Snapshot(ctx, transaction.Pin)
	}
	if err != nil {
		return nil, err
	}
	p, err := c.compile(ctx, text)
	if err != nil {
		return nil, err
	}
	defer p.Release()
	described, err := explain.Privacy(ctx, c.space, c.tx, p)
	if err != nil {
		return nil, err
	}
	args.used = min(args.used+len(p.Stmt.Params), len(args.all))
	return c.answer(explain.Columns, described...), c.endAutocommit()
}
