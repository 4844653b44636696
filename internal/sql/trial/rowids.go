package trial

import (
	"context"
	"errors"
	"math"

	"github.com/pmcdb/pmcdb/internal/sql/fetch"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/sql/statement"
	"github.com/pmcdb/pmcdb/internal/value"
)

// inserts is what a trial shows of the rowids that SQLite chose in one table.
type inserts struct {
	chosen, given bool // some rows had each kind of rowid
	lastChosen    bool // the row now being inserted
	unfinished    int  // rows without a rowid of their own that never arrived
	// after is the least rowid that a chosen one followed.
	after int64
}

// noteRowid reports whether a report's rowid was chosen by SQLite, and so is free.
func (ch *checks) noteRowid(seen *scratch.Change) bool {
	t := seen.Table
	if t.WithoutRowid || seen.Old != nil || !ch.matters(t) {
		return false
	}
	in := ch.inserts[t]
	if in == nil {
		in = &inserts{after: math.MaxInt64}
		ch.inserts[t] = in
	}
	rowid := seen.New[t.Rowid].Int()
	if seen.Event == scratch.BeforeInsert {
		in.lastChosen = rowid == -1
		in.chosen, in.given = in.chosen || in.lastChosen, in.given || !in.lastChosen
		if in.lastChosen {
			in.unfinished++
		}
		return in.lastChosen
	}
	// Triggers can nest inserts, and then it is unclear which row this is.
	unclear := t.Triggered && in.chosen && in.given
	if rowid != -1 && (in.lastChosen || unclear) {
		// Under AUTOINCREMENT the rows that never arrived have used up rowids too.
		used := int64(1)
		if t.Autoincrement && in.after == math.MaxInt64 {
			used = int64(max(in.unfinished, 1))
		}
		in.after = min(in.after, max(rowid, math.MinInt64+used)-used)
		in.unfinished--
	}
	return in.lastChosen && rowid != -1 && !unclear
}

// confirmRowids fetches the largest stored row that the scratch lacks, unless every
// chosen rowid followed one at least as large.
func (ch *checks) confirmRowids(ctx context.Context, t *schema.Table, in *inserts) {
	if !in.chosen {
		return
	}
	if in.unfinished > 0 {
		last, err := ch.w.scratch.LastRowid(t)
		in.after, ch.err = min(in.after, last), errors.Join(ch.err, err)
	}
	// In an empty table SQLite starts after 0, which says nothing of lower rowids.
	clears := func(missing int64) bool {
		return in.after >= missing && (in.after != 0 || missing == 0 || t.Autoincrement)
	}
	counters, numbering, err := ch.w.fetcher.Stored(ctx, t)
	ch.err = errors.Join(ch.err, err)
	for _, rowid := range numbering.Top {
		if key := []value.Value{value.Int(rowid)}; !ch.w.fetcher.Asked(fetch.Probe{Table: t, Index: t.Indexes[0], Key: key}) {
			if !clears(rowid) {
				ch.probe(t, t.Indexes[0], key...)
			}
			return
		}
	}
	if counters.Rows > int64(len(numbering.Top)) && !clears(numbering.Below-1) {
		ch.scan(statement.Scan{Table: t})
	}
}
