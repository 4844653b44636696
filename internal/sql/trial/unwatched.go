package trial

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/fault"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/sql/statement"
)

// isKeyMismatch recognises the error for a foreign key whose parent key is not unique. SQLite
// spares it a one-row insert into the parent, but not if the table has a watcher.
func isKeyMismatch(err error) bool {
	return scratch.Is(err, sqlite3.ErrError) && strings.HasPrefix(err.Error(), "foreign key mismatch")
}

// Watchers are triggers, and SQLite runs a few statements otherwise where a table has one.

// secondRun returns how to run a write again, or nil if its trial did what SQLite alone would.
func (w *writer) secondRun(k call, seen []scratch.Change, outcome error, violated violation) func(context.Context, call) (*statement.Outcome, error) {
	switch why := w.whyKeysMayDiffer(k, seen, outcome); {
	case why != nil:
		return func(ctx context.Context, k call) (*statement.Outcome, error) { return w.runOnAllRows(ctx, k, *why) }
	case orderMatters(k, seen, outcome):
		return w.updateInOrder
	case mayBePremature(k, seen, outcome):
		return func(ctx context.Context, k call) (*statement.Outcome, error) {
			return w.reviewFailure(ctx, k, len(seen) > 0, outcome)
		}
	case violated.dependsOnWatchers(outcome) && w.space.Compiler.Repeats(k.Program):
		// Watched, the keys are checked at the end, so the trial has seen every row.
		return w.runUnwatched
	case violated.dependsOnWatchers(outcome):
		return func(ctx context.Context, k call) (*statement.Outcome, error) {
			w.tx.MayHaveAdopted(k.Program)
			return w.runVerified(ctx, k)
		}
	case outcome == nil && w.mayCopyRowids(k.Program):
		return w.runUnwatched
	}
	return nil
}

// mayCopyRowids recognises an INSERT … SELECT * into a table that lookups may have emptied.
// SQLite keeps the source's rowids then, unless the table has a trigger.
func (w *writer) mayCopyRowids(p *statement.Program) bool {
	if !p.Streams || len(p.Written) != 1 || len(p.Inserted) == 0 || !statement.HasWord(p.Text, "*") || !w.space.Compiler.Repeats(p) {
		return false
	}
	return w.fetcher.HasEveryRow(p.Written[0])
}

// whyKeysMayDiffer returns why a write may touch other keys than its trial did, or nil. Without
// watchers nothing tells which, so it needs all rows.
func (w *writer) whyKeysMayDiffer(k call, seen []scratch.Change, outcome error) *statement.Scan {
	switch {
	case isKeyMismatch(outcome):
		return &statement.Scan{Table: k.Written[0], Reason: "a foreign key refers to it by columns that are not unique", Hint: "give those a unique index"}
	// A watcher takes one level itself. And in a transaction SQLite may keep the rows written so far.
	case scratch.Is(outcome, sqlite3.ErrError) && outcome.Error() == "triggers nested too deep" &&
		(w.tx.Explicit() || !w.space.Config.DenyScan):
		return &statement.Scan{Table: k.Written[0], Reason: outcome.Error(), Hint: "end the recursion"}
	case fault.HasCode(outcome, fault.ConstraintPinned):
		return &statement.Scan{Table: k.Written[0], Reason: "under recursive_triggers, REPLACE cascades into the table that is being updated", Hint: "delete the rival first"}
	case changesItsSource(k, seen):
		return &statement.Scan{Table: seen[0].Table, Reason: "the INSERT's foreign-key actions change a table that it reads", Hint: "select the values first"}
	}
	if t := followsOwnRowids(k, seen); t != nil {
		return &statement.Scan{Table: t, Reason: "each row of the INSERT moves the last_insert_rowid() of the next", Hint: "pass the rowid as an argument"}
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
		if t := change.Table; change.Event == scratch.BeforeInsert && !t.WithoutRowid && !k.Access.Fires(t, scratch.BeforeInsert, scratch.AfterInsert) {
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
	return !k.Access.Fires(target, scratch.BeforeInsert, scratch.AfterInsert) && slices.ContainsFunc(seen, func(change scratch.Change) bool {
		t := change.Table
		return t != target && (k.Access.Scanned(t) || slices.ContainsFunc(k.Access.Steps, func(s statement.Step) bool { return s.Table == t }))
	})
}

// runOnAllRows runs a write without watchers.
func (w *writer) runOnAllRows(ctx context.Context, k call, why statement.Scan) (*statement.Outcome, error) {
	if w.space.Config.DenyScan && !w.fetcher.HoldsAll(k.Touched) {
		return nil, why.Denied()
	}
	if err := w.fetcher.ScanAll(ctx, k.Touched); err != nil {
		return nil, err
	}
	k.Program = cmp.Or(k.original, k.Program)
	return w.runUnwatched(ctx, k)
}

// runUnwatched runs a write for which all that it can depend on has been loaded.
func (w *writer) runUnwatched(ctx context.Context, k call) (*statement.Outcome, error) {
	err := w.scratch.UnwatchTables(k.Written)
	if err == nil && k.Races {
		err = w.scratch.RestoreTriggerOrder()
	}
	if err != nil {
		return nil, err
	}
	w.tx.MayHaveAdopted(k.Program)
	return k.Run(ctx, w.scratch)
}
