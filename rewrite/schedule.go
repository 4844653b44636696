package rewrite

import "slices"

// plan orders the uses and turns their covers into steps.
func (b *binder) plan() *Plan {
	order := b.schedule()
	if b.err != nil {
		return &Plan{Failure: b.err.Error()}
	}
	scanned := map[*Table]bool{}
	for _, u := range order {
		scanned[u.table] = scanned[u.table] || u.cover == nil
	}
	plan := &Plan{}
	needed := map[*use]bool{}
	for _, u := range slices.Backward(order) {
		if needed[u] = needed[u] || !scanned[u.table]; needed[u] && u.cover != nil {
			u.cover.eachSource(func(from *use) { needed[from] = true })
		}
	}
	steps := stepNumbers{}
	for _, u := range order {
		if needed[u] {
			steps[u] = len(plan.Steps)
			plan.Steps = append(plan.Steps, steps.step(u))
		}
	}
	plan.Tables = b.verdicts(scanned)
	return plan
}

// schedule places the use with the cheapest cover until none is left. Each
// placed use offers keys to the others, so a cover only ever looks back. When
// no use has a cover, one is fetched whole.
func (b *binder) schedule() []*use {
	var order []*use
	waiting := slices.Clone(b.uses)
	for len(waiting) > 0 && b.spend(len(waiting)) {
		next := b.cheapest(waiting)
		order, waiting = append(order, next), place(next, waiting)
	}
	return order
}

// place takes a use from those that wait, and offers them its keys.
func place(next *use, waiting []*use) []*use {
	next.placed = true
	waiting = slices.DeleteFunc(waiting, func(u *use) bool { return u == next })
	for _, u := range waiting {
		u.stale = u.stale || u.filter.drawsOn(next)
	}
	return waiting
}

// cheapestCovered returns the best of the uses that need no scan, or nil.
func (b *binder) cheapestCovered(waiting []*use) (best *use) {
	for _, u := range waiting {
		if u.table.Temp {
			return u
		}
		if u.stale {
			u.cover, u.stale = b.bestCover(u), false
		}
		if u.cover != nil && (best == nil || u.cover.rows < best.cover.rows) {
			best = u
		}
	}
	return best
}

func (b *binder) cheapest(waiting []*use) *use {
	if best := b.cheapestCovered(waiting); best != nil {
		return best
	}
	// Scan first what no other scan could help.
	for _, u := range waiting {
		if !b.couldJoin(u, waiting) {
			return u
		}
	}
	return waiting[0]
}

// couldJoin reports whether the use would have a cover if the others were fetched whole.
func (b *binder) couldJoin(u *use, waiting []*use) bool {
	for _, other := range waiting {
		other.placed = other != u
	}
	c := b.bestCover(u)
	for _, other := range waiting {
		other.placed = false
	}
	b.spend(len(waiting))
	return c != nil
}

// drawsOn reports whether any value in the condition comes from the use.
func (c condition) drawsOn(u *use) bool {
	for _, f := range c.facts {
		for _, row := range f.rows {
			if slices.ContainsFunc(row, func(v operand) bool { return v.use == u }) {
				return true
			}
		}
	}
	return slices.ContainsFunc(c.choices, func(choice []condition) bool {
		return slices.ContainsFunc(choice, func(alternative condition) bool { return alternative.drawsOn(u) })
	})
}

func (c *cover) eachSource(visit func(*use)) {
	for _, s := range c.searches {
		tuples := slices.Clone(s.keys)
		for _, r := range s.ranges {
			tuples = append(tuples, r.values())
		}
		for _, tuple := range tuples {
			if from, _ := source(tuple); from != nil {
				visit(from)
			}
		}
	}
}

// stepNumbers holds the position in the plan of each use so far.
type stepNumbers map[*use]int

func (n stepNumbers) step(u *use) Step {
	step := Step{Table: u.table.Name, Temp: u.table.Temp, Query: u.query}
	if u.cover == nil {
		return step
	}
	if len(u.cover.searches) == 0 {
		step.Lookups = []Lookup{{}} // no key at all, where no lookup would mean all rows
	}
	for _, s := range u.cover.searches {
		lookup := Lookup{Index: s.index}
		for _, key := range s.keys {
			lookup.Keys = append(lookup.Keys, n.terms(key))
		}
		for _, r := range s.ranges {
			lookup.Ranges, lookup.Walk = append(lookup.Ranges, n.keyRange(r)), s.walk
		}
		step.Lookups = append(step.Lookups, lookup)
	}
	return step
}

func (n stepNumbers) keyRange(s stretch) Range {
	r := Range{
		Equal: n.terms(s.equal), Nulls: s.nulls,
		Low:  Bound{Key: n.terms(s.low.key), Open: s.low.open},
		High: Bound{Key: n.terms(s.high.key), Open: s.high.open},
	}
	if f := s.pattern; f != nil {
		r.Pattern = &Pattern{Term: f.rows[0][0].term, Glob: f.op == glob, Escape: f.escape}
	}
	return r
}

func (n stepNumbers) terms(values []operand) []Term {
	terms := make([]Term, len(values))
	for i, v := range values {
		if terms[i] = v.term; v.use != nil {
			terms[i] = Term{Kind: Joined, Step: n[v.use], Column: v.column, SQL: v.sql}
		}
	}
	return terms
}
