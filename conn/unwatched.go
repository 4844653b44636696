package conn

import (
	"cmp"
	"context"
	"slices"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Watchers are triggers, and SQLite runs a few statements otherwise where a table has one.

// secondRun returns how to run a write again, or nil if its trial did what SQLite alone would.
func (c *Conn) secondRun(k call, seen []scratch.Change, outcome error, violated violation) func(context.Context, call) (*cursor, error) {
	switch why := c.misled(k, seen, outcome); {
	case why != nil:
		return func(ctx context.Context, k call) (*cursor, error) { return c.runOnAllRows(ctx, k, *why) }
	case orderMatters(k, seen, outcome):
		return c.updateInOrder
	case hasCode(outcome, errConstraintDatatype):
		return c.checkTypesLater
	case violated.dependsOnWatchers(outcome) && c.repeats(k.program):
		// Watched, the keys are checked at the end, so the trial has seen every row.
		return c.runUnwatched
	}
	return nil
}

// misled returns why a write may touch other keys than its trial did, or nil. Without
// watchers nothing tells which, so it needs all rows.
func (c *Conn) misled(k call, seen []scratch.Change, outcome error) *scan {
	switch {
	case isKeyMismatch(outcome):
		return &scan{k.written[0], "a foreign key refers to it by columns that are not unique", "give those a unique index"}
	// A watcher takes one level itself. And in a transaction SQLite may keep the rows written so far.
	case scratch.Is(outcome, sqlite3.ErrError) && outcome.Error() == "triggers nested too deep" &&
		(c.tx.explicit || !c.config.DenyScan):
		return &scan{k.written[0], outcome.Error(), "end the recursion"}
	case hasCode(outcome, errConstraintPinned):
		return &scan{k.written[0], "under recursive_triggers, REPLACE cascades into the table that is being updated", "delete the rival first"}
	case feedsOnItself(k, seen):
		return &scan{seen[0].Table, "the rows that the INSERT writes change those that it has yet to read", "select the values first"}
	}
	for _, t := range k.written {
		// Ahead of a trigger, generated columns are computed as if the rowid were -1.
		if t.ComputesFromRowid && slices.Contains(k.Inserted, t.Name) && scratch.Is(outcome, sqlite3.ErrError) {
			return &scan{t, "a column that is generated from the rowid may have caused: " + outcome.Error(), "give the rowid"}
		}
	}
	return nil
}

// feedsOnItself recognises an INSERT whose later rows depend on its earlier ones, through
// last_insert_rowid() or a foreign-key action. With a trigger, SQLite computes all rows first.
func feedsOnItself(k call, seen []scratch.Change) bool {
	if len(seen) < 2 || seen[0].Event != scratch.BeforeInsert {
		return false
	}
	target := seen[0].Table
	if k.access.fires(target, scratch.BeforeInsert, scratch.AfterInsert) {
		return false
	}
	readsRowid := !target.WithoutRowid && slices.Contains(k.Calls, "last_insert_rowid")
	selects := len(k.written) > 1 && hasWord(k.text, "select")
	return slices.ContainsFunc(seen[1:], func(change scratch.Change) bool {
		t := change.Table
		if t == target {
			return readsRowid && change.Event == scratch.BeforeInsert
		}
		return selects && (k.access.scanned(t) || slices.ContainsFunc(k.access.steps, func(s step) bool { return s.table == t }))
	})
}

// checkTypesLater follows a wrong type for a STRICT table. With a trigger, SQLite finds that
// ahead of the conflicts that could have let the statement pass over the row.
func (c *Conn) checkTypesLater(ctx context.Context, k call) (*cursor, error) {
	passes := slices.ContainsFunc(k.written, c.resolvesConflicts) || slices.ContainsFunc(c.texts(k.program), func(text string) bool {
		return hasWord(text, "ignore") || hasWord(text, "conflict") || hasWord(text, "replace")
	})
	if !passes && len(k.Updated) == 0 && c.repeats(k.program) {
		return c.runUnwatched(ctx, k) // it stops at the same row
	}
	if !passes || c.config.DenyScan {
		if err := c.tryUnwatched(ctx, k); err != nil {
			return nil, err
		}
	}
	return c.runOnAllRows(ctx, k, scan{k.written[0], "a row that is to be ignored has a value of the wrong type", "correct it"})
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
