package conn

import (
	"context"
	"slices"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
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

// reviewFailure decides a write whose trial may have failed too early. No run without watchers
// is kept unless it had all rows. wrote says that the trial got past its first row.
func (c *Conn) reviewFailure(ctx context.Context, k call, wrote bool, outcome error) (*cursor, error) {
	why := scan{k.written[0], "only all rows can tell whether this error stands: " + outcome.Error(), "correct the value"}
	wrongType := hasCode(outcome, errConstraintDatatype)
	mayPass := wrongType && c.mentions(k.program, "ignore", "conflict")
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
