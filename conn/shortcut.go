package conn

import (
	"context"
	"errors"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/kept"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
)

// shortcut answers an autocommit query that needs no pinned snapshot, or no
// evaluation. It returns nothing for any other.
func (c *Conn) shortcut(ctx context.Context, k call) (*cursor, error) {
	a, err := c.accessOf(k.program)
	switch {
	case err != nil:
		return nil, err
	case len(a.scans) > 0 && c.config.DenyScan:
		return nil, nil
	case slices.ContainsFunc(k.touched, func(t *schema.Table) bool { return c.image.Keeps(t.ID) }):
		return nil, nil
	case a.oneBatch:
		return c.lookUpOnce(ctx, k, a.steps)
	case a.projection != nil:
		return c.copyOut(ctx, k, a.projection.Positions)
	}
	return nil, nil
}

// lookUpOnce is the path of a simple lookup: one batch, at the newest version.
func (c *Conn) lookUpOnce(ctx context.Context, k call, steps []step) (*cursor, error) {
	b := bindings{c: c, steps: steps, args: k.args}
	batch := make([]probe, 0, fewLookups)
	for i := range steps {
		var err error
		if steps[i].needed {
			batch, err = b.appendProbes(batch, &steps[i])
		}
		if err != nil {
			return nil, nil // the long way finds out what the failure means
		}
	}
	if len(batch) > 1 {
		batch, _ = new(transaction).unasked(batch)
	}
	if len(batch) == 0 || len(batch) > fewLookups && !c.config.DenyScan {
		return nil, nil
	}
	found, err := c.db.Lookup(ctx, c.catalog, clientProbes(batch))
	switch {
	case errors.Is(err, client.ErrSchemaChanged):
		c.catalog = nil
		return nil, errRecompile
	case errors.Is(err, client.ErrScanOnly):
		return nil, nil
	case err != nil:
		return nil, err
	}
	if len(batch) == 1 && value.SizeOf(found[0]) <= c.memoryShare() {
		if cur := c.copyRow(k, found[0]); cur != nil {
			return cur, nil
		}
	}
	c.tx = &transaction{}
	if len(batch) == 1 {
		c.tx.receive(batch[0].table, &holding{}, found[0])
	} else {
		c.tx.tables = map[client.TableID]*holding{}
		for i, p := range batch {
			if c.tx.tables[p.table.ID] == nil {
				c.tx.tables[p.table.ID] = &holding{}
			}
			c.tx.receive(p.table, c.tx.tables[p.table.ID], found[i])
		}
	}
	if c.tx.bytes > c.memoryShare() {
		return nil, c.outOfMemory("what this statement has read")
	}
	if err := c.openScratch(); err != nil {
		return nil, err
	}
	if err := c.flush(ctx); err != nil {
		return nil, err
	}
	return c.evaluate(ctx, k)
}

// copyRow answers a query that only lists columns of the row with one rowid. It
// returns nil for any other, and for a key that SQLite would have to convert.
func (c *Conn) copyRow(k call, found []value.Row) *cursor {
	p, t := k.access.projection, k.touched[0]
	if p == nil {
		return nil
	}
	key := k.args.At(p.Key - 1)
	if key.Kind() != value.KindInt {
		return nil
	}
	found = slices.DeleteFunc(found, func(row value.Row) bool { return row.At(t.Rowid) != key })
	return c.answer(k.columns, project(found, p.Positions, t.Width())...)
}

// copyOut answers a query that only lists columns of a table's rows, unless the table can be kept.
func (c *Conn) copyOut(ctx context.Context, k call, positions []int) (*cursor, error) {
	if err := c.snapshot(ctx, pin); err != nil {
		return nil, err
	}
	t := k.touched[0]
	counters, err := c.tx.remote.Counters(ctx, t.ID)
	if err != nil || c.keeper.Prospect(t.ID, counters) == kept.WouldBeKept {
		return nil, err
	}
	all, err := c.download(ctx, t, counters)
	if err != nil {
		return nil, err
	}
	t.Sort(all)
	cur := c.answer(k.columns)
	cur.rows = project(all, positions, t.Width())
	return cur, c.end(false)
}

// count answers from a table's counters, unless the scratch has all its rows and has changed them.
func (c *Conn) count(ctx context.Context, k call) (*cursor, error) {
	if c.tx.explicit {
		if err := c.refreshImage(ctx, nil); err != nil {
			return nil, err
		}
	}
	t := k.touched[0]
	h, err := c.tx.holding(ctx, t)
	if err != nil || h.complete && h.dirty {
		return nil, err
	}
	count := h.counters.Rows
	if h.dirty {
		atHand, err := c.scratch.Count(t)
		if err != nil {
			return nil, err
		}
		count += atHand - int64(len(h.rows))
	}
	cur := c.answer(k.columns, value.NewRow(value.Int(count)))
	if c.tx.explicit {
		return cur, nil
	}
	return cur, c.end(false)
}

func project(all []value.Row, positions []int, width int) []value.Row {
	whole := len(positions) == width
	for i, position := range positions {
		whole = whole && position == i
	}
	if whole {
		return all
	}
	slabBytes := min(64<<10, 64*len(all))
	values := make([]value.Value, width)
	var slab value.Row
	for r, row := range all {
		if cap(slab)-len(slab) < len(row) {
			slab = make(value.Row, 0, max(slabBytes, len(row)))
		}
		for i := range values {
			values[i], row, _ = row.Cut()
		}
		start := len(slab)
		for _, position := range positions {
			slab = slab.Append(values[position])
		}
		all[r] = slab[start:]
	}
	return all
}
