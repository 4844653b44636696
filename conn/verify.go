package conn

import (
	"context"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
)

// runVerified runs a write without watchers, after a trial that has most likely fetched all that
// it depends on. Its keys can still differ from the trial's, by the order of its rows or by
// chance. So the rows that it leaves changed are checked, and if that brings others it runs again.
func (c *Conn) runVerified(ctx context.Context, k call) (*cursor, error) {
	for {
		if err := also(c.flush(ctx), c.scratch.UnwatchTables(k.written)); err != nil {
			return nil, err
		}
		if cur, final, err := c.runAndVerify(ctx, k); final || err != nil {
			return cur, err
		}
	}
}

func (c *Conn) runAndVerify(ctx context.Context, k call) (cur *cursor, final bool, err error) {
	db := c.scratch
	before := make([][]value.Row, len(k.written))
	for i := 0; i < len(before) && err == nil; i++ {
		before[i], err = db.Rows(k.written[i])
	}
	if err = also(err, db.BeginTrial()); err != nil {
		return nil, true, err
	}
	var tally scratch.Tally
	var outcome error
	// Nothing reports, but the draws of random() are kept for the next run.
	_, err = db.Observe(c.schema, scratch.Writes, 0, func() { cur, tally, outcome = c.runToEnd(ctx, k) })
	if !db.InTransaction() {
		db.Tally = tally
		return nil, true, outcome
	}
	var changes []scratch.Change
	for i := 0; i < len(before) && err == nil; i++ {
		var after []value.Row
		after, err = db.Rows(k.written[i])
		changes = appendChanges(changes, k.written[i], before[i], after)
	}
	if err == nil {
		err = c.check(ctx, k, changes, c.tx.unbalanced || db.ForeignKeys() && db.UnresolvedKeys())
	}
	if err != nil || c.tx.loaded < len(c.tx.loads) {
		return nil, false, also(err, c.undoTrial())
	}
	db.Tally = tally
	return cur, true, also(outcome, db.KeepTrial())
}

// appendChanges describes the difference between two states of a table as its watcher would.
func appendChanges(changes []scratch.Change, t *schema.Table, before, after []value.Row) []scratch.Change {
	primary := t.Indexes[0]
	keyOf := func(row value.Row) string { return string(primary.Canonical(nil, primary.KeyOf(row))) }
	removed, added := difference(before, after)
	gone := make(map[string]value.Row, len(removed))
	for _, row := range removed {
		gone[keyOf(row)] = row
	}
	for _, row := range added {
		change := scratch.Change{Table: t, Event: scratch.AfterInsert, New: row.Values()}
		if old, updated := gone[keyOf(row)]; updated {
			change.Event, change.Old = scratch.AfterUpdate, old.Values()
			delete(gone, keyOf(row))
		}
		changes = append(changes, change)
	}
	for _, row := range removed {
		if _, deleted := gone[keyOf(row)]; deleted {
			changes = append(changes, scratch.Change{Table: t, Event: scratch.BeforeDelete, Old: row.Values()})
		}
	}
	return changes
}
