package audit

import (
	"context"
	"database/sql"
	"slices"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/audit/infer"
)

const (
	// strangersPerValue times lambda new values give most real ones a group
	// of their own.
	strangersPerValue = 5
	maxStrangers      = 10_000
	// maxPlanted bounds the values that the attacker follows, heaviest first.
	maxPlanted = 500
	// growthLimit bounds the padding that new values may add to one group.
	growthLimit = 32 << 20
)

// inject plays an attacker who can have rows inserted, as through a sign-up
// form. New values make groups split until few real values share one. Then one
// row of each real value shows its group, as the one that is written. It
// returns the user's queries after that, and the number of new values.
func (t *trial) inject(ctx context.Context) (_ traces, added int, err error) {
	strangers := t.strangers(t.strangersWanted())
	err = t.transact(ctx, func(tx *sql.Tx) error {
		return insert(ctx, tx, strangers, slices.Repeat([]int{1}, len(strangers)))
	})
	if err != nil {
		return traces{}, 0, err
	}
	t.observe(t.servers.Take())

	planted := map[infer.GroupID][]int{}
	for ; t.planted < min(len(t.values), maxPlanted); t.planted++ {
		if _, err := t.db.ExecContext(ctx, `INSERT INTO t (v) VALUES (?)`, t.values[t.planted]); err != nil {
			return traces{}, 0, err
		}
		for _, g := range t.observeInsert(t.servers.Take()) {
			planted[g] = append(planted[g], t.planted)
		}
	}

	var after traces
	if after.lookups, err = t.lookups(ctx); err != nil {
		return traces{}, 0, err
	}
	if after.updates, err = t.updates(ctx); err != nil {
		return traces{}, 0, err
	}
	after.lookups.Planted, after.updates.Planted = planted, planted
	return after, len(strangers), nil
}

// strangersWanted returns how many new values to add. Each is padded to its
// group's heaviest value, so where groups cannot split, or stay large, the
// audit can afford only a few.
func (t *trial) strangersWanted() int {
	wanted := min(maxStrangers, strangersPerValue*min(int(t.lambda), maxStrangers)*len(t.values))
	afterSplits := int64(groupValues(t.lambda, wanted)) * int64(t.counts.Rows()) * t.recordBytes()
	if t.strict || int(t.lambda) > wanted/2 || afterSplits > sweepLimit {
		return max(1, min(wanted, int(growthLimit/(int64(t.counts[0])*t.recordBytes()))))
	}
	return wanted
}
