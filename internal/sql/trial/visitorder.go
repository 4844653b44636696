package trial

import (
	"context"
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/fault"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/sql/statement"
)

// If UPDATE fires a trigger on its table, a watcher too, it visits rows in the order of their
// rowids. Without one it follows the index that finds them.

// orderMatters reports whether the order of an UPDATE's rows can have decided a trial.
func orderMatters(k call, seen []scratch.Change, outcome error) bool {
	updates := 0
	for _, change := range seen {
		if change.Event == scratch.BeforeUpdate && !k.Access.Fires(change.Table, scratch.BeforeUpdate, scratch.AfterUpdate) {
			updates++
		}
	}
	if k.ordered || updates == 0 || len(k.Inserted) > 0 && len(k.Inside) == 0 { // an upsert changes one row at a time
		return false
	}
	return outcome != nil || updates > 1 && (statement.HasWord(k.Text, "select") || slices.ContainsFunc(k.Written, k.Rekeys))
}

// updateInOrder runs a write without watchers, once it has the rivals of every key that
// the write can take in any order.
func (w *writer) updateInOrder(ctx context.Context, k call) (*statement.Outcome, error) {
	k.ordered = true
	t, triggers, keys := k.Written[0], w.space.Compiler.FiresTriggers(k.Program), w.scratch.ForeignKeys()
	replaces := keys && k.Access.Replaces && t.HasForeignKeys()
	// Foreign keys and OR REPLACE make SQLite go by rowid anyway. The table's own REPLACE may not apply.
	byRowid := len(k.Written) > 1 || keys && k.UpdatesForeignKey(t) || replaces && !t.Replaces
	if triggers || byRowid { // only watchers can follow these
		if triggers && !w.space.Config.DenyScan && slices.ContainsFunc(k.Written, k.Rekeys) {
			if err := w.fetcher.ScanAll(ctx, k.Touched); err != nil {
				return nil, err
			}
		}
		return w.tryUntilFinal(ctx, k)
	}
	if !k.Rekeys(t) {
		if err := fault.Also(w.fetcher.Flush(ctx), w.scratch.UnwatchTables(k.Written)); err != nil {
			return nil, err
		}
		return k.Run(ctx, w.scratch)
	}
	if err := w.tx.Watch(k.Program); err != nil {
		return nil, err
	}
	seen, err := w.scratch.Observe(w.space.Schema(), scratch.Survey, 0, func() { _, _, _ = k.RunToEnd(ctx, w.scratch) })
	if err == nil {
		err = w.check(ctx, k, seen, false)
	}
	if err != nil {
		return nil, err
	}
	return w.runVerified(ctx, k)
}
