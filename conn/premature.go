package conn

import (
	"cmp"
	"context"
	"slices"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
)

// For a table with a trigger, a watcher too, SQLite does three things ahead of a row's
// conflicts: it computes all rows of the INSERT, checks a STRICT table's types, and computes
// generated columns as if the rowid were -1. So a trial can fail where SQLite would not get to.

func mayBePremature(k call, seen []scratch.Change, outcome error) bool {
	return hasCode(outcome, errConstraintDatatype) ||
		scratch.Is(outcome, sqlite3.ErrError) && (k.computesFromRowid() || k.Streams && len(k.Inserted) > 0 && len(seen) == 0)
}

func (p *program) computesFromRowid() bool {
	return slices.ContainsFunc(p.written, func(t *schema.Table) bool { return t.ComputesFromRowid && slices.Contains(p.Inserted, t.Name) })
}

// reviewFailure decides a write whose trial may have failed too early. wrote says that the
// trial got past its first row.
func (c *Conn) reviewFailure(ctx context.Context, k call, wrote bool, outcome error) (*cursor, error) {
	why := scan{k.written[0], "only all rows can tell whether this error stands: " + outcome.Error(), "correct the value"}
	wrongType := hasCode(outcome, errConstraintDatatype)
	mayPass := wrongType && c.mentions(k.program, "ignore", "conflict")
	if wrongType && !mayPass && !k.computesFromRowid() {
		return c.failOnType(ctx, k, why)
	}
	// In a transaction, SQLite keeps earlier rows unless a constraint or a function could have failed.
	mayKeep := c.mentions(k.program, "fail", "rollback") || k.original != nil ||
		c.tx.explicit && (wrongType && wrote || !wrongType && len(k.Calls) == 0)
	switch {
	case mayPass || mayKeep && !c.config.DenyScan:
	case k.stopAfter > 0: // running on could roll back for nothing
		if !k.computesFromRowid() {
			c.scratch.Tally.Changes = 0
			return nil, outcome
		}
	default:
		before := c.scratch.Tally
		err := c.tryUnwatched(ctx, k)
		if err != nil && (!k.computesFromRowid() || err.Error() == outcome.Error() || !c.scratch.InTransaction()) {
			return nil, err
		}
		c.scratch.Tally = before
	}
	return c.runOnAllRows(ctx, k, why)
}

// failOnType runs a write that is sure to fail at the row with the wrong type, as SQLite would: it may
// keep the earlier rows, and it looks for a rival for that row's rowid first, which no watcher has seen.
func (c *Conn) failOnType(ctx context.Context, k call, why scan) (*cursor, error) {
	rivals, known, err := c.rivalsForGivenRowids(k)
	if err == nil && known {
		err = c.fetchAndLoad(ctx, rivals)
	}
	for i := 0; i < len(rivals) && err == nil && known && k.access.replaces; i++ {
		// Deleting the rival could set off more.
		if t := rivals[i].table; t.Triggered || len(t.TempTriggers) > 0 || t.HasForeignKeys() && c.scratch.ForeignKeys() {
			var found []value.Row
			found, err = c.scratch.RowsWithKey(t, rivals[i].index, rivals[i].key)
			known = len(found) == 0
		}
	}
	if err != nil {
		return nil, err
	}
	if !known {
		return c.runOnAllRows(ctx, k, why)
	}
	k.program = cmp.Or(k.original, k.program)
	c.tx.mayHaveAdopted(k.program)
	return c.runVerified(ctx, k)
}

// rivalsForGivenRowids returns a probe for each rowid that a write gives to a row of a STRICT table,
// if all of them can be known without running it.
func (c *Conn) rivalsForGivenRowids(k call) (rivals []probe, known bool, err error) {
	matters := func(t *schema.Table) bool {
		return slices.Contains(k.written, t) && t.Strict && !t.WithoutRowid && !c.tx.holds(t)
	}
	if slices.ContainsFunc(k.written, func(t *schema.Table) bool { return matters(t) && k.Updates(t, t.Indexes[0]) }) {
		return nil, false, nil
	}
	planner, err := c.plannerSchema()
	if err != nil {
		return nil, false, err
	}
	b := bindings{c: c, args: k.args}
	for _, text := range c.texts(k.program) {
		for _, given := range planner.GivenRowids(text) {
			t := c.schema.Table(given.Table)
			if !matters(t) {
				continue
			}
			if given.Query == "" {
				return nil, false, nil
			}
			rowids, failed := b.query(given.Query)
			if failed != nil {
				return nil, false, nil
			}
			for _, rowid := range rowids {
				if rivals, err = c.appendProbe(rivals, t, t.Indexes[0], rowid.Values()); err != nil {
					return nil, false, err
				}
			}
		}
	}
	return rivals, true, nil
}

// mentions reports whether a statement, its triggers or the tables that it writes have any of these keywords.
func (c *Conn) mentions(p *program, keywords ...string) bool {
	texts := c.texts(p)
	for _, t := range p.written {
		for _, o := range c.schema.Named("table", t.Name) {
			texts = append(texts, o.SQL)
		}
	}
	return slices.ContainsFunc(texts, func(text string) bool {
		return slices.ContainsFunc(keywords, func(word string) bool { return hasWord(text, word) })
	})
}
