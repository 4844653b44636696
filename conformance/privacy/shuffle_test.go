package privacy

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/ops/view"
	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// bins is how many stretches of a group the matched positions are counted in.
const bins = 40

// uniformPositions is a chi-square test on where one value's matches fall.
func uniformPositions(fill fixture, searches int) func(*world) error {
	return func(w *world) error {
		fill(w)
		var observed, sizes [bins]float64
		var total, matches int
		for range searches {
			l := w.search("light").Lookups()[0]
			w.history = nil
			total, _ = wire.Layout(l.Query.GetRuns())
			matches = len(l.Positions)
			for _, position := range l.Positions {
				observed[int(position)*bins/total]++
			}
		}
		for position := range total {
			sizes[position*bins/total]++
		}
		statistic := 0.0
		for i, size := range sizes {
			expected := float64(searches*matches) * size / float64(total)
			statistic += (observed[i] - expected) * (observed[i] - expected) / expected
		}
		// A search draws its positions without replacement, which narrows the spread.
		statistic *= float64(total-1) / float64(total-matches)
		// By Laurent and Massart's bound, chance passes this less than once in e^rarity.
		const degrees, rarity = bins - 1, 21
		if limit := degrees + 2*math.Sqrt(degrees*rarity) + 2*rarity; !(statistic <= limit) {
			return fmt.Errorf("positions are not uniform: chi-square is %.0f, over %.0f", statistic, limit)
		}
		return nil
	}
}

func TestMatchedPositionsAreUniform(t *testing.T) {
	holds(t, uniformPositions(small, 150), lax("no shuffle", "not uniform", unshuffled, freshMasks))
}

func TestOnePermutationCoversAllRunsAndChunks(t *testing.T) {
	holds(t, uniformPositions(big, 16), lax("shuffled in chunks", "not uniform", shuffledInChunks, freshMasks))
}

func TestNoBlockLinksTwoArrangements(t *testing.T) {
	holds(t, func(w *world) error {
		small(w)
		earlier := blocks{}
		for _, run := range staged(w.history) {
			earlier.add(run)
		}
		for i := range 20 {
			arrangement := records(w.search("light"), true)
			if earlier.in(arrangement) {
				return fmt.Errorf("a block links arrangement %d to an earlier one, or to a stored run", i)
			}
			earlier.add(arrangement)
		}
		return nil
	},
		lax("no re-masking", "links arrangement 0", unshuffled, storedMasks),
		lax("shuffled under old masks", "a block links", shuffled, constantMasks))
}

// A trial is all that the SSS holds of one search.
type trial struct {
	query                  mask.Query
	witnesses, arrangement []byte
	width                  int
}

func (w *world) trial(value string) trial {
	seen := w.search(value)
	l := seen.Lookups()[0]
	t := trial{query: mask.Query(l.Query.GetBlinded()), arrangement: records(seen, true)}
	_, t.width = wire.Layout(l.Query.GetRuns())
	for m := range view.Messages[*wire.Witnesses](seen) {
		t.witnesses = append(t.witnesses, m.GetWitnesses()...)
	}
	if own := t.matches(t.arrangement); own != len(l.Positions) {
		w.Fatalf("a query matches %d records of its own arrangement, not %d", own, len(l.Positions))
	}
	return t
}

// matches tries the query on every record, with every one of its witnesses.
func (t trial) matches(records []byte) (n int) {
	for record := range slices.Chunk(records, t.width) {
		for witness := range slices.Chunk(t.witnesses, mask.WitnessSize) {
			n += len(mask.Search(nil, record, witness, t.query, 0, t.width))
		}
	}
	return n
}

func TestAnOldQueryMatchesNothingLater(t *testing.T) {
	holds(t, func(w *world) error {
		small(w)
		old := w.trial("light")
		if n := old.matches(w.trial("light").arrangement); n > 0 {
			return fmt.Errorf("an old query matches %d records of the next arrangement", n)
		}
		written := staged(w.insert("light", 1, 0))
		later := w.trial("light").arrangement
		for _, run := range written {
			later = append(later, run...)
		}
		if n := old.matches(later); n > 0 {
			return fmt.Errorf("an old query matches %d records after an insert", n)
		}
		return nil
	}, lax("no re-masking", "an old query matches", unshuffled, storedMasks))
}

func TestANewQueryMatchesNothingRetired(t *testing.T) {
	holds(t, func(w *world) error {
		small(w)
		retired := w.trial("heavy").arrangement
		for _, run := range staged(w.history) {
			retired = append(retired, run...)
		}
		w.run("DELETE FROM t WHERE v = 'heavy' AND id %% 2 = 0")
		if n := w.trial("heavy").matches(retired); n > 0 {
			return fmt.Errorf("a new query matches %d retired records", n)
		}
		return nil
	}, lax("old masks", "a new query matches", unshuffled, constantMasks))
}

// freshEachTime checks that every search of v had randomness of its own, and an
// arrangement that the RSS made for it alone.
func freshEachTime(v view.View) error {
	used := map[string]bool{}
	var reused []error
	once := func(what string, b []byte) {
		if used[what+string(b)] {
			reused = append(reused, fmt.Errorf("%s is used twice", what))
		}
		used[what+string(b)] = true
	}
	for _, l := range v.Lookups() {
		once("a blind", l.Blind)
		once("a query", l.Query.GetBlinded())
	}
	for _, e := range v {
		switch m := e.Message.(type) {
		case *wire.LookupReply:
			for _, o := range m.GetOpenings() {
				if len(o.GetTicket()) > 0 {
					once("a seed", o.GetSeed())
				}
			}
		case *wire.Records:
			for _, ticket := range m.GetTickets() {
				once("a shuffle", ticket)
			}
		}
	}
	for m := range view.Messages[*wire.NonceBlindRequest](v) {
		for _, claim := range m.GetClaims() {
			searched := claim.GetTicket()
			if len(claim.GetPrepared()) > 0 {
				searched = claim.GetPrepared()
			}
			if once("an arrangement", searched); !used["a shuffle"+string(searched)] {
				reused = append(reused, errors.New("an arrangement did not come from the RSS"))
			}
		}
	}
	return errors.Join(reused...)
}

func TestNoArrangementIsSearchedTwice(t *testing.T) {
	holds(t, func(w *world) error {
		big(w)
		w.search("light")
		w.search("light")
		w.search("heavy", "absent")
		return freshEachTime(w.history)
	}, lax("one arrangement", "a seed is used twice", unshuffled, constantMasks))
}

func TestATicketYieldsOnce(t *testing.T) {
	replay := func(t *testing.T, wrap func(wire.IWS) wire.IWS) error {
		var iws wire.IWS
		w := start(t, "", func(*world) deploy.Hooks {
			return deploy.Hooks{WrapIWS: func(s wire.IWS) wire.IWS { iws = wrap(s); return iws }}
		})
		small(w)
		seen := w.search("light")
		as := func(role wire.Role) context.Context { return wire.WithCaller(t.Context(), wire.Caller{Role: role}) }
		pads := iws.PreShuffle(as(wire.RoleRSS), slices.Collect(view.Messages[*wire.PreShuffleRequest](seen))[0], func(*wire.Pads) error { return nil })
		witnesses := iws.NonceBlind(as(wire.RoleSSS), slices.Collect(view.Messages[*wire.NonceBlindRequest](seen))[0], func(*wire.Witnesses) error { return nil })
		if !errors.Is(pads, wire.ErrTicket) || !errors.Is(witnesses, wire.ErrTicket) {
			return fmt.Errorf("a used ticket still works: %w", errors.Join(pads, witnesses))
		}
		return nil
	}
	if err := replay(t, func(s wire.IWS) wire.IWS { return s }); err != nil {
		t.Error(err)
	}
	expectLeak(t, replay(t, func(s wire.IWS) wire.IWS { return &laxIWS{IWS: s, order: shuffled, masks: freshMasks} }), "still works")
}
