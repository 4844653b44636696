package rewrite

import "slices"

// Advice is found by planning again, as if the indexes that a use lacks were there. The planner
// sees no data, so it advises what stays cheap however the values are spread:
//
//   - an ordinary index, which shows the servers least, where an equality is all it takes;
//   - otherwise an ordered one on the columns that are pinned, and then the range or the order;
//   - never an ordinary one on a flag, whose padded group would be larger than the table.

// remedy is an index that does not exist yet, or not as an ordered one.
type remedy struct {
	table   *Table
	index   Index
	creates bool
}

// advise schedules the uses again, without fetching any table whole. Each use that remedies
// can cover gets its cover, and the others none.
func (b *binder) advise() {
	waiting := slices.Clone(b.uses)
	for _, u := range waiting {
		u.placed, u.cover, u.stale = false, nil, true
	}
	for len(waiting) > 0 && b.spend(len(waiting)) {
		next := b.cheapestCovered(waiting)
		if next == nil {
			next = b.cheapestRemedied(waiting)
		}
		if next == nil {
			break
		}
		waiting = place(next, waiting)
		next.placed = !b.schema.ScansJoins
	}
	for _, u := range waiting {
		u.cover = nil
	}
}

func (b *binder) cheapestRemedied(waiting []*use) (best *use) {
	var cheapest *cover
	var chosen *adviser
	for _, u := range waiting {
		a := newAdviser(b, u)
		if c := a.cover(); better(cheapest, c) != cheapest {
			best, cheapest, chosen = u, c, a
		}
		a.forget()
	}
	if best != nil {
		best.cover, best.remedies = cheapest, chosen.remedies
	}
	return best
}

// adviser tries remedies on one use, which meanwhile has them among its indexes.
type adviser struct {
	b        *binder
	u        *use
	table    *Table // as it is
	remedies map[int]*remedy
}

func newAdviser(b *binder, u *use) *adviser {
	a := &adviser{b: b, u: u, table: u.table, remedies: map[int]*remedy{}}
	imagined := *u.table
	imagined.Indexes = slices.Clip(imagined.Indexes)
	u.table, u.keys = &imagined, slices.Clip(u.keys)
	return a
}

func (a *adviser) forget() { a.u.table, a.u.keys = a.table, a.u.keys[:len(a.table.Indexes)] }

// imagine adds an index, and returns its position.
func (a *adviser) imagine(index Index, creates bool) int {
	u := a.u
	a.b.spend(100 + len(u.table.Columns))
	a.remedies[len(u.keys)] = &remedy{table: a.table, index: index, creates: creates}
	u.table.Indexes, u.keys = append(u.table.Indexes, index), append(u.keys, a.b.sortKey(index, u.relation()))
	return len(u.keys) - 1
}

// cover returns the best that remedies can do, or nil.
func (a *adviser) cover() *cover {
	byCondition := a.b.coverCondition(a.u.filter, nil, a.coverFacts)
	byOrder := a.coverOrders()
	if byCondition == nil || byOrder == nil {
		return better(byCondition, byOrder)
	}
	ordinary := !slices.ContainsFunc(byCondition.searches, func(s search) bool { return a.u.table.Indexes[s.index].Ordered })
	first := a.u.orders[0]
	wantsOne := first.limit.Kind == Literal && first.limit.Value.Int() == 1
	// A walk would have to read past all that lies outside a range of another column.
	if limited := a.needsOf(a.u.filter.facts).limited; ordinary && wantsOne || limited != nil && !sameSubject(limited.operand, first.terms[0].operand) {
		return byCondition
	}
	return better(byOrder, byCondition)
}

// coverFacts covers facts by an index that exists, or else by a remedy.
func (a *adviser) coverFacts(facts []fact) (best *cover) {
	u := a.u
	for index := range a.table.Indexes {
		best = better(best, better(u.keyCover(index, facts), u.rangeCover(index, facts)))
	}
	n := a.needsOf(facts)
	switch {
	case best != nil:
		return best
	case n.limited != nil:
		// With a range, an index that leaves out the flags is what SQLite would use.
		n.pinFlags = false
		return a.ordered(n, []need{*n.limited}, func(index int) *cover {
			c := u.rangeCover(index, facts)
			if c == nil || !c.first().isLimited() {
				return nil
			}
			return c
		})
	case len(n.keys) > 0 && !n.keys[0].nullable && !a.isSwitchedOff(n.keys[0]):
		return u.keyCover(a.imagine(Index{Parts: []Part{n.keys[0].part}}, true), facts)
	case len(n.keys)+len(n.flags) > 0:
		return a.ordered(n, nil, func(index int) *cover { return u.rangeCover(index, facts) })
	}
	return nil // NULL alone, or its absence, is true of most rows as often as of few
}

// isSwitchedOff reports whether the user has given up an ordinary index on a subject.
func (a *adviser) isSwitchedOff(n need) bool {
	return slices.ContainsFunc(a.table.SwitchedOff, func(index Index) bool {
		first := a.b.sortKey(index, a.u.relation())[0]
		return sameSubject(first, n.operand) && first.collation == n.collation
	})
}

// coverOrders covers each of the use's orders by a walk.
func (a *adviser) coverOrders() *cover {
	n := a.needsOf(a.u.filter.facts)
	joined := func(n need) bool { return n.joined }
	n.keys, n.flags = slices.DeleteFunc(n.keys, joined), slices.DeleteFunc(n.flags, joined)
	var all *cover
	for _, o := range a.u.orders {
		var terms []need
		for _, term := range o.terms {
			next, ok := a.need(term.operand, term.collation)
			if !ok {
				break
			}
			terms = append(terms, next)
		}
		if len(terms) == 0 {
			return nil
		}
		c := a.ordered(n, terms, func(index int) *cover { return a.b.walk(a.u, index, o) })
		switch {
		case c == nil:
			return nil
		case all == nil:
			all = c
		default:
			all.searches, all.rows = append(all.searches, c.searches...), max(all.rows, c.rows)
		}
	}
	return all
}

// ordered returns the cover by an ordered index that pins what the needs call for and goes on with
// last: by one that the table has if any will do, and else by a new one.
func (a *adviser) ordered(n needs, last []need, coverBy func(index int) *cover) (best *cover) {
	u := a.u
	try := func(index int) {
		if c := coverBy(index); c != nil && n.pinnedBy(u.keys[index][:len(c.first().equal)]) {
			best = better(best, c)
		}
	}
	for index, stored := range a.table.Indexes {
		if stored.Ordered {
			try(index)
		}
	}
	for i, stored := range slices.Concat(a.table.Indexes, a.table.SwitchedOff) {
		if stored.Ordered && i < len(a.table.Indexes) {
			continue
		}
		if stored.Ordered = true; len(stored.Declared) > 0 {
			stored.Parts = stored.Declared
		}
		try(a.imagine(stored, false))
	}
	if best == nil {
		if parts := n.key(last); len(parts) > 0 {
			best = coverBy(a.imagine(Index{Parts: parts, Ordered: true}, true))
		}
	}
	if best != nil && len(n.keys) == 0 && len(n.flags) > 0 {
		best.rows = max(best.rows, walkRows) // a flag is no key, however it is pinned
	}
	return best
}
