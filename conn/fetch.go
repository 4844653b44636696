package conn

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/kept"
	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
)

// holding is what a transaction has of one table.
type holding struct {
	counters  client.Counters
	numbering schema.Numbering

	// rows are the stored rows that have been fetched. Each is loaded once, so one
	// that the transaction deletes stays deleted.
	rows []value.Row
	seen map[string]bool // of rows[:len(seen)]
	// complete says that rows are all of them.
	complete bool
	// kept says that the image has all the rows instead, and outdated that it has those of
	// another state, which must go before any is loaded.
	kept, outdated bool
	probed         map[string]bool
	nodes          int   // of ordered indexes, fetched so far
	cost           int64 // of the lookups so far
	// dirty says that a statement may have written to the table.
	dirty bool
}

// probe is one lookup.
type probe struct {
	table *schema.Table
	index *schema.Index
	key   []value.Value
}

// name is the same for probes that match the same rows.
func (p probe) name() string {
	return string(p.index.Canonical(binary.LittleEndian.AppendUint64(make([]byte, 0, 64), uint64(p.index.ID)), p.key))
}

// identity stands for a stored row, without a copy: within one snapshot a row has
// the same bytes in every index.
func identity(row value.Row) string { return unsafe.String(unsafe.SliceData(row), len(row)) }

// holds reports whether nothing of a table is left to fetch.
func (tx *transaction) holds(t *schema.Table) bool {
	h := tx.tables[t.ID]
	return h != nil && h.complete
}

// holding starts to read a table, which checks the user's grant.
func (tx *transaction) holding(ctx context.Context, t *schema.Table) (*holding, error) {
	if h := tx.tables[t.ID]; h != nil {
		return h, nil
	}
	counters, err := tx.remote.Counters(ctx, t.ID)
	if err != nil {
		return nil, err
	}
	h := &holding{counters: counters}
	h.startFrom(tx.image, t.ID)
	if h.numbering, err = schema.DecodeNumbering(counters.Meta); err != nil {
		return nil, err
	}
	tx.tables[t.ID] = h
	return h, nil
}

// startFrom notes what an image has of the table.
func (h *holding) startFrom(m *kept.Image, id client.TableID) {
	*h = holding{counters: h.counters, numbering: h.numbering, kept: m.Serves(id, h.counters.Stamp)}
	h.outdated = !h.kept && m.Keeps(id)
	h.complete = h.kept || h.counters.Rows == 0 && !h.outdated
}

// rowsOf is holding for a statement that is to see the table's rows.
func (tx *transaction) rowsOf(ctx context.Context, t *schema.Table) (*holding, error) {
	h, err := tx.holding(ctx, t)
	if err == nil && h.outdated {
		h.outdated, h.complete = false, h.counters.Rows == 0
		tx.loads = append(tx.loads, load{table: t.ID, clears: true})
	}
	return h, err
}

// admit returns those of rows, which it may reorder, that are new.
func (h *holding) admit(rows []value.Row) []value.Row {
	if len(h.rows) == 0 {
		h.rows = rows[:len(rows):len(rows)]
		return rows
	}
	if len(rows) == 0 {
		return nil
	}
	if h.seen == nil {
		h.seen = make(map[string]bool, len(h.rows))
	}
	for _, row := range h.rows[len(h.seen):] {
		h.seen[identity(row)] = true
	}
	rows = slices.DeleteFunc(rows, func(row value.Row) bool { return h.seen[identity(row)] })
	h.rows = append(h.rows, rows...)
	return rows
}

// receive queues rows for loading.
func (tx *transaction) receive(t *schema.Table, h *holding, rows []value.Row) {
	if rows = h.admit(rows); len(rows) > 0 {
		tx.bytes += value.SizeOf(rows)
		tx.loads = append(tx.loads, load{table: t.ID, rows: rows})
	}
}

func (c *Conn) scanIfAllowed(ctx context.Context, s scan) error {
	if c.config.DenyScan && !c.tx.holds(s.table) {
		return s.denied()
	}
	return c.scan(ctx, s.table)
}

// scan fetches a whole table, to be loaded by the next flush.
func (c *Conn) scan(ctx context.Context, t *schema.Table) error {
	h, err := c.tx.rowsOf(ctx, t)
	if err != nil || h.complete {
		return err
	}
	rows, err := c.allRows(ctx, t, h.counters)
	if err == nil {
		c.tx.receive(t, h, rows)
		h.complete = true
	}
	return err
}

// allRows gets a table's rows by way of the keeper, which has them for later statements.
// A change to the schema keeps nothing: lookups in its table stay the paper's.
func (c *Conn) allRows(ctx context.Context, t *schema.Table, counters client.Counters) ([]value.Row, error) {
	if !c.tx.redefines {
		defer c.keeper.Trim()
		if err := c.keeper.Keep(ctx, c.tx.remote, t.ID); err != nil {
			return nil, err
		}
	}
	rows, found, err := c.keeper.Rows(ctx, c.tx.remote, t.ID)
	if found || err != nil {
		return rows, err
	}
	return c.download(ctx, t, counters)
}

func (c *Conn) download(ctx context.Context, t *schema.Table, counters client.Counters) ([]value.Row, error) {
	if !c.tx.redefines && c.keeper.Prospect(t.ID, counters) == kept.TooLarge {
		c.keeper.Warn(ctx, t.ID, t.Name)
	}
	room := c.memoryShare() - c.tx.bytes
	tooLarge := func() error { return c.outOfMemory(fmt.Sprintf("table %q", t.Name)) }
	if counters.Rows > room/value.RowOverhead {
		return nil, tooLarge()
	}
	all := make([]value.Row, 0, counters.Rows)
	err := c.tx.remote.Scan(ctx, t.ID, func(rows []value.Row) error {
		if room -= value.SizeOf(rows); room < 0 {
			return tooLarge()
		}
		all = append(all, rows...)
		return nil
	})
	return all, err
}

func (c *Conn) fetchAndLoad(ctx context.Context, batch []probe) error {
	if _, err := c.fetch(ctx, batch); err != nil {
		return err
	}
	return c.flush(ctx)
}

// fetch looks up, in one batch, what the transaction has not asked for yet, and
// reports whether there was any. The next flush loads the rows.
func (c *Conn) fetch(ctx context.Context, batch []probe) (asked bool, err error) {
	batch, names := c.tx.unasked(batch)
	if len(batch) == 0 {
		return false, nil
	}
	if scanned, err := c.scanWhereCheaper(ctx, batch); err != nil {
		return true, err
	} else if scanned {
		batch, names = c.tx.unasked(batch)
	}
	if len(batch) == 0 {
		return true, nil
	}
	found, err := c.tx.remote.Lookup(ctx, clientProbes(batch))
	if outgrown, ok := errors.AsType[*client.ScanOnlyError](err); ok {
		p := batch[max(0, slices.IndexFunc(batch, func(p probe) bool { return p.index.ID == outgrown.Index }))]
		if err = c.scanIfAllowed(ctx, outgrownIndex(p.table, p.index)); err == nil {
			_, err = c.fetch(ctx, batch)
		}
		return true, err
	}
	if err != nil {
		return true, err
	}
	bytes := c.tx.bytes
	for _, rows := range found {
		bytes += value.SizeOf(rows)
	}
	if bytes > c.memoryShare() {
		return true, c.outOfMemory("what this transaction has read")
	}
	for i, p := range batch {
		h := c.tx.tables[p.table.ID]
		if h.probed == nil {
			h.probed = map[string]bool{}
		}
		h.probed[names[i]] = true
		c.tx.receive(p.table, h, found[i])
	}
	return true, nil
}

func outgrownIndex(t *schema.Table, x *schema.Index) scan {
	return scan{t, fmt.Sprintf("index %q is too skewed for the group size limit", x.Name), "opt in with PRAGMA pmcdb_ordered = " + lex.QuoteString(x.Name)}
}

func clientProbes(batch []probe) []client.Probe {
	probes := make([]client.Probe, len(batch))
	for i, p := range batch {
		probes[i] = client.Probe{Index: p.index.ID, Key: p.key}
	}
	return probes
}

// unasked returns the distinct probes whose rows the transaction may lack.
func (tx *transaction) unasked(batch []probe) (left []probe, names []string) {
	distinct := make(map[string]bool, len(batch))
	for _, p := range batch {
		h := tx.tables[p.table.ID]
		if h != nil && h.complete {
			continue
		}
		if name := p.name(); !distinct[name] && (h == nil || !h.probed[name]) {
			distinct[name] = true
			left, names = append(left, p), append(names, name)
		}
	}
	return left, names
}

func (tx *transaction) holdsAll(tables []*schema.Table) bool {
	return !slices.ContainsFunc(tables, func(t *schema.Table) bool { return !tx.holds(t) })
}
