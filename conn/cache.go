package conn

import (
	"context"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
)

// cache holds the tables that cache=SIZE lets a connection keep. Each has a mirror,
// which can be refreshed group by group. Between autocommit queries its rows also
// stay in the scratch; any other statement unloads them first.
type cache struct {
	tables map[client.TableID]*cached
	clock  int64
}

type cached struct {
	mirror *client.RowMirror // nil until the table has earned its place
	// loaded says that the scratch holds the mirror's rows, which are those of version.
	loaded  bool
	version client.Version
	cost    int64 // of the lookups since it was last loaded
	used    int64
}

func (k *cache) unloaded(t *schema.Table) {
	if entry := k.tables[t.ID]; entry != nil {
		entry.loaded = false
	}
}

// fromCacheAlone answers a query whose tables are all loaded, if the IWS confirms the
// version and the grants.
func (c *Conn) fromCacheAlone(ctx context.Context, k call) (*cursor, error) {
	if k.sequences {
		return nil, nil
	}
	ids := make([]client.TableID, len(k.touched))
	for i, t := range k.touched {
		if entry := c.cache.tables[t.ID]; entry == nil || !entry.loaded {
			return nil, nil
		}
		ids[i] = t.ID
	}
	version, catalog, err := c.db.Head(ctx, ids...)
	if err != nil && ctx.Err() != nil {
		return nil, err
	}
	// The long way reports any error under the newest schema.
	if err != nil || catalog.Version != c.catalog.Version {
		return nil, nil
	}
	c.cache.clock++
	for _, id := range ids {
		entry := c.cache.tables[id]
		if entry.version != version {
			return nil, nil
		}
		entry.used = c.cache.clock
	}
	return c.evaluate(ctx, k)
}

// refreshCached brings an autocommit query's cached tables up to its snapshot, and
// admits those that it scans, or whose lookups have cost as much by now.
func (c *Conn) refreshCached(ctx context.Context, p *program) error {
	if c.config.Cache == 0 {
		return nil
	}
	if c.cache.tables == nil {
		c.cache.tables = map[client.TableID]*cached{}
	}
	c.cache.clock++
	for _, t := range p.touched {
		if c.cache.tables[t.ID] == nil {
			c.cache.tables[t.ID] = &cached{}
		}
		c.cache.tables[t.ID].used = c.cache.clock
	}
	for _, t := range p.touched {
		entry, h := c.cache.tables[t.ID], c.tx.tables[t.ID]
		wanted := entry.loaded || h.complete || p.access != nil && p.access.scanned(t) ||
			!c.config.DenyScan && entry.cost > max(scanCost(h.counters), fewLookups*callCost)
		if !wanted {
			continue
		}
		fits, err := c.makeRoom(entry, h)
		if err == nil && fits {
			err = c.reload(ctx, t, entry)
			h.complete = true
		} else if err == nil {
			err = c.evict(t)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// noteCosts credits the cache with what an autocommit query spent on lookups.
func (k *cache) noteCosts(tx *transaction) {
	for id, h := range tx.tables {
		if entry := k.tables[id]; entry != nil {
			entry.cost += h.cost
		}
	}
}

// cacheCopies is the mirror and the scratch.
const cacheCopies = 2

// makeRoom evicts the tables that were used longest ago, if that lets one fit.
func (c *Conn) makeRoom(entry *cached, h *holding) (bool, error) {
	var need int64
	if len(h.counters.Indexes) > 0 {
		need = cacheCopies * h.counters.Indexes[0].Bytes
	}
	for need <= min(c.config.Cache, c.memoryShare()) {
		var oldest *schema.Table
		total := need
		for _, t := range c.schema.Tables {
			other := c.cache.tables[t.ID]
			if other == nil || other == entry || other.mirror == nil {
				continue
			}
			total += cacheCopies * other.mirror.Bytes()
			if other.used < c.cache.clock && (oldest == nil || other.used < c.cache.tables[oldest.ID].used) {
				oldest = t
			}
		}
		if total <= min(c.config.Cache, c.memoryShare()) || oldest == nil {
			return total <= min(c.config.Cache, c.memoryShare()), nil
		}
		if err := c.evict(oldest); err != nil {
			return false, err
		}
	}
	return false, nil
}

func (c *Conn) evict(t *schema.Table) error {
	err := c.unloadCached([]*schema.Table{t})
	c.cache.tables[t.ID].mirror = nil
	return err
}

// reload applies to the scratch what has changed in a table since it was loaded.
func (c *Conn) reload(ctx context.Context, t *schema.Table, entry *cached) error {
	version := c.tx.remote.Version()
	if entry.loaded && entry.version == version {
		return nil
	}
	if entry.mirror == nil {
		entry.mirror = &client.RowMirror{}
	}
	removed, added, err := c.tx.remote.RefreshRows(ctx, t.ID, entry.mirror)
	if err != nil {
		return err
	}
	if !entry.loaded {
		removed, added = nil, slices.Collect(entry.mirror.Rows())
	}
	if err = c.scratch.Do("BEGIN"); err == nil {
		err = c.scratch.Unload(t, removed)
	}
	if err == nil {
		err = c.scratch.Load(ctx, t, added)
	}
	entry.loaded, entry.version, entry.cost = true, version, 0
	if c.scratch.InTransaction() {
		err = also(err, c.scratch.Do("COMMIT"))
	}
	if err != nil {
		return also(err, c.evict(t))
	}
	return nil
}

// fromCache returns a table's rows from its mirror, if it has one that is not loaded.
func (c *Conn) fromCache(ctx context.Context, t *schema.Table) (rows []value.Row, cached bool, err error) {
	entry := c.cache.tables[t.ID]
	if entry == nil || entry.mirror == nil || entry.loaded {
		return nil, false, nil
	}
	if _, _, err := c.tx.remote.RefreshRows(ctx, t.ID, entry.mirror); err != nil {
		return nil, false, err
	}
	rows = slices.Collect(entry.mirror.Rows())
	if cacheCopies*entry.mirror.Bytes() > c.config.Cache {
		entry.mirror = nil
	}
	return rows, true, nil
}

// unloadCached takes tables out of the scratch. Their mirrors stay.
func (c *Conn) unloadCached(tables []*schema.Table) error {
	for _, t := range tables {
		if entry := c.cache.tables[t.ID]; entry != nil && entry.loaded {
			if err := c.scratch.Clear(t); err != nil {
				c.broken = true
				return err
			}
			entry.loaded = false
		}
	}
	return nil
}

func (c *Conn) dropCache() error {
	if len(c.cache.tables) == 0 {
		return nil
	}
	err := c.unloadCached(c.schema.Tables)
	c.cache.tables = nil
	return err
}
