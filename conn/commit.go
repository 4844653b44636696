package conn

import (
	"context"
	"reflect"
	"slices"
	"time"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
)

// commit stores what the transaction changed and ends it. As in SQLite, only a
// deferred foreign key leaves it open.
func (c *Conn) commit(ctx context.Context) error {
	tx := c.tx
	fetched := tx.bytes
	stored, err := c.decide(ctx)
	switch {
	case stored:
		// The commit stands. A scratch that cannot be tidied only costs the connection.
		c.broken = c.broken || err != nil
		_ = c.end(true)
		return nil
	case hasCode(err, sqlite3.ErrConstraintForeignKey):
		if tx.bytes = fetched; !tx.explicit {
			c.scratch.Tally.Changes = 0
		}
		return err
	}
	return also(err, c.end(false))
}

// decide stores the changes if the scratch agrees to commit them. A scratch that has
// something to keep commits together with the servers, or not at all.
func (c *Conn) decide(ctx context.Context) (stored bool, err error) {
	tx := c.tx
	var changes client.Changes
	if tx.open && tx.locked {
		if changes, err = c.changes(); err != nil {
			return false, err
		}
	}
	store := func() error {
		err := c.store(ctx, changes)
		stored = err == nil
		return err
	}
	if tx.keep {
		err = c.scratch.Commit(store)
		return stored, err
	}
	if tx.open && tx.locked && c.scratch.ForeignKeys() {
		if err := c.scratch.Rehearse(); err != nil {
			return false, err
		}
	}
	err = store()
	return stored, err
}

// A commit has no context of its own, so it gets this long, and more for each
// byte that it moves.
const commitPatience, commitPatiencePerByte = 2 * time.Minute, time.Microsecond

func (c *Conn) store(ctx context.Context, changes client.Changes) error {
	if changes.Catalog == nil && len(changes.Tables) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, commitPatience+time.Duration(c.tx.bytes)*commitPatiencePerByte)
	defer cancel()
	if err := c.tx.remote.Commit(ctx, changes); err != nil {
		return err
	}
	c.commits++
	if changes.Catalog != nil {
		c.catalog, c.installed = nil, c.schema.Encode()
	}
	return nil
}

// changes finds the difference between what was fetched and what the scratch holds.
func (c *Conn) changes() (client.Changes, error) {
	tx, now := c.tx, c.schema
	changes := client.Changes{NoSync: c.noSync}
	if tx.loaded < len(tx.loads) {
		return changes, errUnloaded
	}
	var sequences map[client.TableID]sequence
	if tx.sequences {
		var rest []value.Row
		var err error
		if sequences, rest, err = c.readSequences(); err != nil {
			return changes, err
		}
		if !slices.EqualFunc(rest, now.Sequences, slices.Equal) {
			copied := *now
			now, copied.Sequences = &copied, rest
		}
	}
	if now != tx.base {
		if catalog := now.Catalog(c.catalog.Strict); !reflect.DeepEqual(catalog, tx.base.Catalog(c.catalog.Strict)) {
			changes.Catalog = catalog
		}
	}
	for _, t := range now.Tables {
		h := tx.tables[t.ID]
		if h == nil {
			continue
		}
		before := t
		if now != tx.base {
			before = tx.base.TableByID(t.ID)
		}
		numbering := h.numbering
		if tx.sequences {
			numbering.SequenceRowid, numbering.Sequence = sequences[t.ID].rowid, sequences[t.ID].last
		}
		change, changed, err := c.tableChange(t, before, h, &numbering)
		if err != nil {
			return changes, err
		}
		if changed || numbering.Sequence != h.numbering.Sequence || numbering.SequenceRowid != h.numbering.SequenceRowid {
			change.Meta = numbering.Encode()
			changes.Tables = append(changes.Tables, change)
		}
	}
	return changes, nil
}

// tableChange compares a table with its state before, which is nil for a new one.
func (c *Conn) tableChange(t, before *schema.Table, h *holding, numbering *schema.Numbering) (change client.TableChange, changed bool, err error) {
	change.Table = t.ID
	built := before == nil || before != t && t.Gains(before)
	if !h.dirty && !built {
		return change, false, nil
	}
	rows, err := c.scratch.Rows(t)
	if err != nil {
		return change, false, err
	}
	c.tx.bytes += sizeOf(rows)
	if built {
		if change.All = rows; rows == nil {
			change.All = []value.Row{} // nil would stand for Added
		}
	}
	if before != nil && t.Shares(before) {
		change.Removed, change.Added = difference(h.rows, rows)
	}
	if !t.WithoutRowid {
		var gone []int64
		if h.complete {
			numbering.Top = nil
		} else {
			gone = rowids(t, change.Removed)
		}
		numbering.Advance(rowids(t, rows), gone, h.complete || h.counters.Rows == int64(len(h.numbering.Top)))
	}
	// An empty table needs a writer's grant no more than its creation does.
	return change, len(change.All)+len(change.Removed)+len(change.Added) > 0 || built && h.counters.Rows > 0, nil
}

func difference(before, after []value.Row) (removed, added []value.Row) {
	if len(before) == 0 || len(after) == 0 {
		return before, after
	}
	gone := make(map[string]bool, len(before))
	for _, row := range before {
		gone[identity(row)] = true
	}
	for _, row := range after {
		if gone[identity(row)] {
			gone[identity(row)] = false
		} else {
			added = append(added, row)
		}
	}
	for _, row := range before {
		if gone[identity(row)] {
			removed = append(removed, row)
		}
	}
	return removed, added
}

func rowids(t *schema.Table, rows []value.Row) []int64 {
	ids := make([]int64, len(rows))
	for i, row := range rows {
		ids[i] = row.At(t.Rowid).Int()
	}
	return ids
}
