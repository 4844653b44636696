package conn

import (
	"context"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/kept"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/rewrite"
)

// keepsAll reports whether there are tables, and the image has each in some state.
func (c *Conn) keepsAll(tables []*schema.Table) bool {
	return len(tables) > 0 && !slices.ContainsFunc(tables, func(t *schema.Table) bool { return !c.image.Keeps(t.ID) })
}

// imageServes reports whether the image has all the tables as they are in the snapshot.
func (c *Conn) imageServes(ctx context.Context, tables []*schema.Table) bool {
	return c.keepsAll(tables) && !slices.ContainsFunc(tables, func(t *schema.Table) bool {
		counters, err := c.tx.remote.Counters(ctx, t.ID)
		return err != nil || !c.image.Serves(t.ID, counters.Stamp)
	})
}

// gatherKept has the keeper download the tables that a statement needs whole, and moves to an
// image that has those, and its other kept tables, as they are in the snapshot.
func (c *Conn) gatherKept(ctx context.Context, p *program) error {
	tx := c.tx
	if tx.wrote {
		return nil
	}
	wanted, err := c.wantedWhole(p)
	if err != nil {
		return err
	}
	defer c.keeper.Trim()
	for _, t := range wanted {
		if err := c.keeper.Keep(ctx, tx.remote, t.ID); err != nil {
			return err
		}
	}
	return c.refreshImage(ctx, p.touched)
}

// wantedWhole returns the tables that a statement scans, and that the transaction lacks.
func (c *Conn) wantedWhole(p *program) (wanted []*schema.Table, err error) {
	lacks := func(t *schema.Table) bool { return t != nil && !c.image.Keeps(t.ID) && !c.tx.holds(t) }
	if c.tx.redefines || !slices.ContainsFunc(p.touched, lacks) {
		return nil, nil
	}
	a, err := c.accessOf(p)
	if err != nil {
		return nil, err
	}
	for _, s := range a.scans {
		if lacks(s.table) {
			wanted = append(wanted, s.table)
		}
	}
	// To look up what a kept table joins to, all the rows that may join would be read out of
	// it for each statement, where SQLite may stop after a page of them.
	givesManyKeys := func(from *step) bool {
		return from.table != nil && !from.findsByUniqueKeys() && (c.image.Keeps(from.table.ID) || slices.Contains(wanted, from.table))
	}
	for _, s := range a.steps {
		if s.needed && lacks(s.table) && slices.ContainsFunc(s.sources(), func(from int) bool { return givesManyKeys(&a.steps[from]) }) {
			wanted = append(wanted, s.table)
		}
	}
	return wanted, nil
}

// sources returns the steps from which a step takes keys.
func (s *step) sources() (steps []int) {
	for _, lookup := range s.Lookups {
		keys := slices.Clone(lookup.Keys)
		for _, r := range lookup.Ranges {
			keys = append(keys, slices.Concat(r.Equal, r.Low.Key, r.High.Key))
		}
		for _, key := range keys {
			if from := source(key); from >= 0 {
				steps = append(steps, from)
			}
		}
	}
	return steps
}

func (s *step) findsByUniqueKeys() bool {
	return len(s.Lookups) > 0 && !slices.ContainsFunc(s.Lookups, func(l rewrite.Lookup) bool { return len(l.Ranges) > 0 || !s.indexes[l.Index].Unique })
}

// refreshImage moves a transaction that has written nothing to an image in which some tables
// are as in its snapshot, if they are kept at all. An explicit one asks that of all kept tables,
// since the keeper may have left its snapshot behind by the time that it reads them.
func (c *Conn) refreshImage(ctx context.Context, tables []*schema.Table) error {
	tx := c.tx
	current := c.keeper.Current()
	gains := slices.ContainsFunc(tables, func(t *schema.Table) bool { return current.Keeps(t.ID) && !c.image.Keeps(t.ID) && !tx.holds(t) })
	current.Release()
	if tx.wrote || !gains && (tx.refreshed == tx.remote || !c.image.KeepsAny()) {
		return nil
	}
	r := kept.Reader{Remote: tx.remote, All: tx.explicit || tx.redefines}
	for _, t := range tables {
		r.Tables = append(r.Tables, t.ID)
	}
	if !gains && c.image.Satisfies(ctx, r) {
		tx.refreshed = tx.remote
		return nil
	}
	if c.mayRenew() {
		r.Renew = c.renew
	}
	m, err := c.keeper.Refresh(ctx, r)
	if err != nil {
		return err
	}
	tx.refreshed = tx.remote
	if m == nil {
		return nil
	}
	return c.moveTo(ctx, m)
}

// moveTo starts the scratch's transaction again on another image with the same schema.
func (c *Conn) moveTo(ctx context.Context, m *kept.Image) error {
	tx := c.tx
	if m == c.image || m.Layout != c.layout {
		m.Release()
		return nil
	}
	var err error
	if tx.open {
		var deferred int64
		if tx.defersAll {
			deferred, err = c.scratch.Int("PRAGMA defer_foreign_keys")
		}
		tx.open, c.deferKeys = false, deferred != 0
		err = also(err, also(c.scratch.Do("ROLLBACK"), c.scratch.RolledBack()))
	}
	if err != nil {
		m.Release()
		c.broken = true
		return also(err, c.end(false))
	}
	if _, err := c.use(m); err != nil {
		return also(err, c.end(false))
	}
	tx.image, tx.loaded = m, 0
	restarted := map[client.TableID]bool{}
	for id, h := range tx.tables {
		if restarted[id] = h.kept || m.Keeps(id); restarted[id] {
			h.startFrom(m, id)
		}
	}
	tx.loads = slices.DeleteFunc(tx.loads, func(l load) bool { return restarted[l.table] })
	if len(tx.loads) == 0 {
		return nil
	}
	if err := c.openScratch(); err != nil {
		return also(err, c.end(false))
	}
	return c.flush(ctx)
}
