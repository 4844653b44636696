package fetch

import (
	"fmt"
	"math"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/ordered"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/rewrite"
)

// walk is what a reading needs to stop early. After each round SQLite finds, in
// the rows at hand, the last one that the query wants. If every stored row up
// to that one has been fetched, no other can displace it. The rows at hand
// include the transaction's own changes, so those need no special care.
type walk struct {
	*rewrite.Walk
	// last is the number of the last row wanted, from 1, or allRows.
	last int64
	// probe is Probe, or TieProbe once that is known to hold.
	probe     string
	triedTies bool
}

const allRows = math.MaxInt64

func (b *bindings) startWalk(r *reading, plan *rewrite.Walk) error {
	limit, err := b.count(plan.Limit)
	if err != nil {
		return err
	}
	offset, err := b.count(plan.Offset)
	if err != nil {
		return err
	}
	r.walk = &walk{Walk: plan, last: allRows, probe: plan.Probe}
	if offset = max(offset, 0); 0 <= limit && limit < allRows-offset {
		r.walk.last = limit + offset
	}
	// A quarter more saves the second round where a filter, such as soft deletion, drops a few rows.
	r.rows = int(min(r.walk.last, mostRangeRows))
	r.rows += r.rows / 4
	if plan.NullsHigh {
		both := r.stretches
		r.stretches = nil
		for _, s := range both {
			r.addStretch(s.pinned, s.whole.Within(r.nulls(s.pinned[:plan.Skip])))
			r.addStretch(s.pinned, s.whole.Within(r.notNulls(s.pinned[:plan.Skip])))
		}
	}
	if limit == 0 {
		r.stretches = nil
	}
	if plan.Probe == "" && len(r.stretches) > 0 {
		if !b.tiesFollowIndex(r) {
			r.walk.last, r.rows = allRows, firstRangeRows
		}
		if r.stretches[0].whole.Full() {
			r.unbounded = "no condition or ORDER BY says which rows its LIMIT takes"
		}
		r.walk.probe, r.walk.triedTies = plan.TieProbe, true
	}
	b.walks = append(b.walks, r)
	return nil
}

// count evaluates a LIMIT or an OFFSET. SQLite refuses one that is no whole
// number before it reads a row, so any count will do for those.
func (b *bindings) count(term rewrite.Term) (int64, error) {
	v, err := b.constant(term)
	if err == nil {
		v, err = b.f.scratch.Convert(v, schema.Integer)
	}
	switch v.Kind() {
	case value.KindInt:
		return v.Int(), err
	case value.KindReal:
		return int64(max(min(v.Real(), 1<<62), -1)), err
	default:
		return 0, err
	}
}

// walksDone reports whether every walk has gone far enough, and tells the
// others what they need next. All that was fetched must have been loaded.
func (b *bindings) walksDone() bool {
	done := true
	for _, r := range b.walks {
		b.narrow(r)
		if r.wants() && !r.walk.triedTies && b.tiesFollowIndex(r) {
			r.walk.probe = r.walk.TieProbe
			b.narrow(r)
		}
		r.walk.triedTies = true
		done = done && !r.wants()
	}
	return done
}

// narrow sets what is wanted of each stretch: its rest, up to the last row of the query.
func (b *bindings) narrow(r *reading) {
	for i := range r.stretches {
		r.stretches[i].wanted = r.stretches[i].rest
	}
	if !r.wants() || r.walk.last == allRows {
		return
	}
	// If too few rows pass, or a filter fails, only more rows can settle it.
	found, err := b.query(r.walk.probe+" LIMIT 1 OFFSET ", value.Int(r.walk.last-1))
	if err != nil || len(found) == 0 {
		return
	}
	for i := range r.stretches {
		s := &r.stretches[i]
		s.wanted = s.rest.Within(r.upTo(s, found[0].Values()))
	}
}

// upTo returns the keys, among those of a stretch, that do not sort after a row of the probe.
func (r *reading) upTo(s *stretch, last []value.Value) ordered.Interval {
	w := r.walk
	pinned := s.pinned[:w.Skip]
	if w.NullsHigh {
		// NULL is at the other end of the index from where the query puts it.
		mayBeNull := !s.whole.Within(r.nulls(pinned)).Empty()
		mayBeOther := !s.whole.Within(r.notNulls(pinned)).Empty()
		switch null := last[0].IsNull(); {
		case null && w.Desc && !mayBeNull, !null && !w.Desc && !mayBeOther:
			return ordered.Interval{}
		case null && !w.Desc && mayBeOther, !null && w.Desc && mayBeNull:
			return s.whole
		}
	}
	if w.Desc {
		return r.order.Above(slices.Concat(pinned, last), w.AnyTie)
	}
	return r.order.Below(slices.Concat(pinned, last), w.AnyTie)
}

// tiesFollowIndex reports whether SQLite answers the query by walking its own
// copy of the index, without sorting. Then rows that tie come in the order of
// the rest of the sort key, and a frequent key need not be fetched whole.
func (b *bindings) tiesFollowIndex(r *reading) bool {
	w := r.walk
	differs := func(s stretch) bool { return !slices.Equal(s.pinned[:w.Skip], r.stretches[0].pinned[:w.Skip]) }
	if w.TieProbe == "" || slices.ContainsFunc(r.stretches, differs) {
		return false
	}
	// The plan can depend on the arguments, so it is asked for each time.
	root, backwards, ok := b.f.scratch.OnlyLoop(b.text, b.args.Values())
	return ok && backwards == w.Desc && b.f.space.Schema().TreesAt([]int64{root})[0] == r.index.Name
}

// query runs SQL that numbers its parameters as the user's statement does. Any
// further values are appended to the text as parameters of their own.
func (b *bindings) query(sql string, more ...value.Value) ([]value.Row, error) {
	args := b.argsOf(sql)
	for _, v := range more {
		args = append(args, v)
		sql += fmt.Sprintf("?%d", len(args))
	}
	return b.f.scratch.Query(sql, args...)
}
