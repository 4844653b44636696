package conn

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/kept"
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
		if changes, err = c.changes(ctx); err != nil {
			return false, err
		}
	}
	var announced *kept.Commit
	store := func() (err error) {
		if changes.Catalog != nil || len(changes.Tables) > 0 {
			announced = c.keeper.Announce(tx.remote)
			err = c.store(ctx, changes)
		}
		stored = err == nil
		return err
	}
	defer func() {
		if announced != nil {
			defer announced.End()
			if stored {
				err = also(err, c.publish(context.WithoutCancel(ctx), announced, changes, err == nil))
			}
		}
	}()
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
	ctx, cancel := context.WithTimeout(ctx, commitPatience+time.Duration(c.tx.bytes)*commitPatiencePerByte)
	defer cancel()
	if err := c.tx.remote.Commit(ctx, changes); err != nil {
		return err
	}
	c.commits++
	return nil
}

// publish passes a commit on to the kept tables. sound says that the scratch has ended it properly.
func (c *Conn) publish(ctx context.Context, commit *kept.Commit, changes client.Changes, sound bool) (err error) {
	tx := c.tx
	if changes.Catalog == nil {
		commit.Apply(ctx, changes.Tables)
		return nil
	}
	c.catalog = nil
	if tx.keep && sound {
		c.layout, err = commit.Redefine(ctx, kept.Redefinition{
			Scratch: c.scratch, Schema: c.schema, Base: tx.image, Changes: changes.Tables,
			Loaded: func(id client.TableID) bool {
				h := tx.tables[id]
				return h != nil && !h.kept && !h.outdated
			},
		})
	}
	return err
}

// changes finds the difference between what was fetched and what the scratch holds.
func (c *Conn) changes(ctx context.Context) (client.Changes, error) {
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
		change, changed, err := c.tableChange(ctx, t, before, h, &numbering)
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
func (c *Conn) tableChange(ctx context.Context, t, before *schema.Table, h *holding, numbering *schema.Numbering) (change client.TableChange, changed bool, err error) {
	change.Table = t.ID
	built := before == nil || before != t && t.Gains(before)
	if !h.dirty && !built {
		return change, false, nil
	}
	var rows []value.Row
	if built || !h.kept {
		if rows, err = c.scratch.Rows(t); err != nil {
			return change, false, err
		}
	}
	if built {
		if change.All = rows; rows == nil {
			change.All = []value.Row{} // nil would stand for Added
		}
	}
	if before != nil && t.Shares(before) {
		was, is := h.rows, rows
		if h.kept {
			if was, is, err = c.changedRows(ctx, t); err != nil {
				return change, false, err
			}
		}
		change.Removed, change.Added = difference(was, is)
	}
	c.tx.bytes += value.SizeOf(rows) + value.SizeOf(change.Added)
	switch {
	case t.WithoutRowid:
	case h.complete:
		top, err := c.scratch.LargestRowids(t, schema.TopRowids)
		if err != nil {
			return change, false, err
		}
		numbering.Top = nil
		numbering.Advance(top, nil, true)
	default:
		numbering.Advance(rowids(t, rows), rowids(t, change.Removed), h.counters.Rows == int64(len(h.numbering.Top)))
	}
	// An empty table needs a writer's grant no more than its creation does.
	return change, len(change.All)+len(change.Removed)+len(change.Added) > 0 || built && h.counters.Rows > 0, nil
}

// changedRows returns the rows of a kept table that may have changed: as they were, and as they are.
func (c *Conn) changedRows(ctx context.Context, t *schema.Table) (was, is []value.Row, err error) {
	gone, came, err := c.scratch.ChangedKeys(t)
	if err == nil {
		is, err = c.scratch.RowsWithPrimaryKeys(t, came)
	}
	if err == nil {
		was, err = c.keeper.RowsWithKeys(ctx, c.tx.image, t.ID, gone)
	}
	if err == nil && (len(was) != len(gone) || len(is) != len(came)) {
		err = fmt.Errorf("the transaction was rolled back, since its changes to table %q could not be found; please report this", t.Name)
	}
	return was, is, err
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
