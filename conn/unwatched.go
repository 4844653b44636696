package conn

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Watchers are triggers, and SQLite runs a few statements otherwise where a table has one.

// secondRun returns how to run a write again, or nil if its trial did what SQLite alone would.
func (c *Conn) secondRun(k call, seen []scratch.Change, outcome error, violated violation) func(context.Context, call) (*cursor, error) {
	switch why := c.whyKeysMayDiffer(k, seen, outcome); {
	case why != nil:
		return func(ctx context.Context, k call) (*cursor, error) { return c.runOnAllRows(ctx, k, *why) }
	case orderMatters(k, seen, outcome):
		return c.updateInOrder
	case mayBePremature(k, seen, outcome):
		return func(ctx context.Context, k call) (*cursor, error) {
			return c.reviewFailure(ctx, k, len(seen) > 0, outcome)
		}
	case violated.dependsOnWatchers(outcome) && c.repeats(k.program):
		// Watched, the keys are checked at the end, so the trial has seen every row.
		return c.runUnwatched
	case violated.dependsOnWatchers(outcome):
		return func(ctx context.Context, k call) (*cursor, error) {
			c.tx.mayHaveAdopted(k.program)
			return c.runVerified(ctx, k)
		}
	case outcome == nil && c.mayCopyRowids(k.program):
		return c.runUnwatched
	}
	return nil
}

// mayCopyRowids recognises an INSERT … SELECT * into a table that lookups may have emptied.
// SQLite keeps the source's rowids then, unless the table has a trigger.
func (c *Conn) mayCopyRowids(p *program) bool {
	if !p.Streams || len(p.written) != 1 || len(p.Inserted) == 0 || !strings.Contains(p.text, "*") || !c.repeats(p) {
		return false
	}
	h := c.tx.tables[p.written[0].ID]
	return h != nil && (h.complete || int64(len(h.rows)) == h.counters.Rows)
}

// whyKeysMayDiffer returns why a write may touch other keys than its trial did, or nil. Without
// watchers nothing tells which, so it needs all rows.
func (c *Conn) whyKeysMayDiffer(k call, seen []scratch.Change, outcome error) *scan {
	switch {
	case isKeyMismatch(outcome):
		return &scan{k.written[0], "a foreign key refers to it by columns that are not unique", "give those a unique index"}
	// A watcher takes one level itself. And in a transaction SQLite may keep the rows written so far.
	case scratch.Is(outcome, sqlite3.ErrError) && outcome.Error() == "triggers nested too deep" &&
		(c.tx.explicit || !c.config.DenyScan):
		return &scan{k.written[0], outcome.Error(), "end the recursion"}
	case hasCode(outcome, errConstraintPinned):
		return &scan{k.written[0], "under recursive_triggers, REPLACE cascades into the table that is being updated", "delete the rival first"}
	case changesItsSource(k, seen):
		return &scan{seen[0].Table, "the INSERT's foreign-key actions change a table that it reads", "select the values first"}
	}
	if t := followsOwnRowids(k, seen); t != nil {
		return &scan{t, "each row of the INSERT moves the last_insert_rowid() of the next", "pass the rowid as an argument"}
	}
	return nil
}

// With a trigger on its table, an INSERT computes all its rows before it writes the first.

// followsOwnRowids returns the table of an INSERT whose later rows may ask for the rowids of earlier ones.
func followsOwnRowids(k call, seen []scratch.Change) *schema.Table {
	if !k.StreamsRowid {
		return nil
	}
	var inserted []*schema.Table
	for _, change := range seen {
		if t := change.Table; change.Event == scratch.BeforeInsert && !t.WithoutRowid && !k.access.fires(t, scratch.BeforeInsert, scratch.AfterInsert) {
			if slices.Contains(inserted, t) {
				return t
			}
			inserted = append(inserted, t)
		}
	}
	return nil
}

// changesItsSource recognises an INSERT whose foreign-key actions reach a table that it reads.
func changesItsSource(k call, seen []scratch.Change) bool {
	if !k.Streams || len(seen) == 0 || seen[0].Event != scratch.BeforeInsert {
		return false
	}
	target := seen[0].Table
	return !k.access.fires(target, scratch.BeforeInsert, scratch.AfterInsert) && slices.ContainsFunc(seen, func(change scratch.Change) bool {
		t := change.Table
		return t != target && (k.access.scanned(t) || slices.ContainsFunc(k.access.steps, func(s step) bool { return s.table == t }))
	})
}

// runOnAllRows runs a write without watchers.
func (c *Conn) runOnAllRows(ctx context.Context, k call, why scan) (*cursor, error) {
	if c.config.DenyScan && !c.tx.holdsAll(k.touched) {
		return nil, why.denied()
	}
	if err := c.scanTouched(ctx, k.program); err != nil {
		return nil, err
	}
	k.program = cmp.Or(k.original, k.program)
	return c.runUnwatched(ctx, k)
}

// racesWatchers reports whether it matters in which order a statement's temporary triggers fire,
// which is that of a hash table: two have the same occasion, or one can cut off a watcher.
func (c *Conn) racesWatchers(p *program) bool {
	type occasion struct {
		table string
		event scratch.Event
	}
	var seen []occasion
	for _, o := range c.schema.Temp {
		if o.Type == "trigger" && slices.Contains(p.Inside, o.Name) {
			next := occasion{value.Fold(o.Table), triggerEvent(o.SQL)}
			after := next.event == scratch.AfterInsert || next.event == scratch.AfterUpdate
			if slices.Contains(seen, next) || after && hasWord(o.SQL, "raise") && (hasWord(o.SQL, "ignore") || hasWord(o.SQL, "fail")) {
				return true
			}
			seen = append(seen, next)
		}
	}
	return false
}

// repeats reports whether a second run of a statement is sure to write the keys of the first.
func (c *Conn) repeats(p *program) bool {
	return !slices.ContainsFunc(p.Calls, func(name string) bool {
		return name == "random" || name == "randomblob" || slices.Contains(c.functions, name)
	})
}

// runUnwatched runs a write for which all that it can depend on has been loaded.
func (c *Conn) runUnwatched(ctx context.Context, k call) (*cursor, error) {
	err := c.scratch.UnwatchTables(k.written)
	if err == nil && k.races {
		err = c.scratch.RestoreTriggerOrder()
	}
	if err != nil {
		return nil, err
	}
	c.tx.mayHaveAdopted(k.program)
	return c.evaluate(ctx, k)
}
