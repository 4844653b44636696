package trial

import (
	"cmp"
	"context"
	"slices"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/fault"
	"github.com/pmcdb/pmcdb/internal/sql/fetch"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/sql/statement"
	"github.com/pmcdb/pmcdb/internal/value"
)

// For a table with a trigger, a watcher too, SQLite does three things ahead of a row's
// conflicts: it computes all rows of the INSERT, checks a STRICT table's types, and computes
// generated columns as if the rowid were -1. So a trial can fail where SQLite would not get to.

func mayBePremature(k call, seen []scratch.Change, outcome error) bool {
	return fault.HasCode(outcome, fault.ConstraintDatatype) ||
		scratch.Is(outcome, sqlite3.ErrError) && (k.ComputesFromRowid() || k.Streams && len(k.Inserted) > 0 && len(seen) == 0)
}

// reviewFailure decides a write whose trial may have failed too early. wrote says that the
// trial got past its first row.
func (w *writer) reviewFailure(ctx context.Context, k call, wrote bool, outcome error) (*statement.Outcome, error) {
	why := statement.Scan{Table: k.Written[0], Reason: "only all rows can tell whether this error stands: " + outcome.Error(), Hint: "correct the value"}
	wrongType := fault.HasCode(outcome, fault.ConstraintDatatype)
	mayPass := wrongType && w.space.Compiler.Mentions(k.Program, "ignore", "conflict")
	if wrongType && !mayPass && !k.ComputesFromRowid() {
		return w.failOnType(ctx, k, why)
	}
	// In a transaction, SQLite keeps earlier rows unless a constraint or a function could have failed.
	mayKeep := w.space.Compiler.Mentions(k.Program, "fail", "rollback") || k.original != nil ||
		w.tx.Explicit() && (wrongType && wrote || !wrongType && len(k.Calls) == 0)
	switch {
	case mayPass || mayKeep && !w.space.Config.DenyScan:
	case k.stopAfter > 0: // running on could roll back for nothing
		if !k.ComputesFromRowid() {
			w.scratch.Tally.Changes = 0
			return nil, outcome
		}
	default:
		before := w.scratch.Tally
		err := w.tryUnwatched(ctx, k)
		if err != nil && (!k.ComputesFromRowid() || err.Error() == outcome.Error() || !w.scratch.InTransaction()) {
			return nil, err
		}
		w.scratch.Tally = before
	}
	return w.runOnAllRows(ctx, k, why)
}

// failOnType runs a write that is sure to fail at the row with the wrong type, as SQLite would: it may
// keep the earlier rows, and it looks for a rival for that row's rowid first, which no watcher has seen.
func (w *writer) failOnType(ctx context.Context, k call, why statement.Scan) (*statement.Outcome, error) {
	rivals, known, err := w.rivalsForGivenRowids(k)
	if err == nil && known {
		err = w.fetcher.LookUpAndLoad(ctx, rivals)
	}
	for i := 0; i < len(rivals) && err == nil && known && k.Access.Replaces; i++ {
		// Deleting the rival could set off more.
		if t := rivals[i].Table; t.Triggered || len(t.TempTriggers) > 0 || t.HasForeignKeys() && w.scratch.ForeignKeys() {
			var found []value.Row
			found, err = w.scratch.RowsWithKey(t, rivals[i].Index, rivals[i].Key)
			known = len(found) == 0
		}
	}
	if err != nil {
		return nil, err
	}
	if !known {
		return w.runOnAllRows(ctx, k, why)
	}
	k.Program = cmp.Or(k.original, k.Program)
	w.tx.MayHaveAdopted(k.Program)
	return w.runVerified(ctx, k)
}

// rivalsForGivenRowids returns a probe for each rowid that a write gives to a row of a STRICT table,
// if all of them can be known without running it.
func (w *writer) rivalsForGivenRowids(k call) (rivals []fetch.Probe, known bool, err error) {
	matters := func(t *schema.Table) bool {
		return slices.Contains(k.Written, t) && t.Strict && !t.WithoutRowid && !w.fetcher.Holds(t)
	}
	if slices.ContainsFunc(k.Written, func(t *schema.Table) bool { return matters(t) && k.Updates(t, t.Indexes[0]) }) {
		return nil, false, nil
	}
	planner, err := w.space.Compiler.Planner()
	if err != nil {
		return nil, false, err
	}
	for _, text := range w.space.Compiler.Texts(k.Program) {
		for _, given := range planner.GivenRowids(text) {
			t := w.space.Schema().Table(given.Table)
			if !matters(t) {
				continue
			}
			if given.Query == "" {
				return nil, false, nil
			}
			rowids, failed := w.fetcher.Query(k.Call, given.Query)
			if failed != nil {
				return nil, false, nil
			}
			for _, rowid := range rowids {
				if rivals, err = w.fetcher.AppendProbe(rivals, t, t.Indexes[0], rowid.Values()); err != nil {
					return nil, false, err
				}
			}
		}
	}
	return rivals, true, nil
}
