package rewrite

import "slices"

// Guesses at the rows that a search returns. They only rank the choices: a
// unique key, then any key, then ranges from the narrowest.
const (
	uniqueRows  = 1
	pageRows    = 5 // a walk among the rows of one key
	keyRows     = 10
	prefixRows  = 50
	tempRows    = 100
	betweenRows = 1e3
	walkRows    = 2e3
	halfRows    = 1e4
	nullRows    = 1e5
	tableRows   = 1e6
)

// cover is a set of searches that together find all the rows of a use that matter.
type cover struct {
	searches []search
	rows     float64
}

// search is a Lookup whose terms still point at uses.
type search struct {
	index  int
	keys   [][]operand
	ranges []stretch
	walk   *Walk
}

// rows guesses how many rows a placed use has. Without a use there is one value.
func (u *use) rows() float64 {
	switch {
	case u == nil:
		return 1
	case u.cover != nil:
		return u.cover.rows
	case u.table.Temp:
		return tempRows
	}
	return tableRows
}

// fanOut guesses how many times the tuples are repeated for the rows of earlier steps.
func fanOut(tuples ...[]operand) float64 {
	most := 1.0
	for _, tuple := range tuples {
		for _, v := range tuple {
			if v.use != nil {
				most = max(most, 2*v.use.rows())
			}
		}
	}
	return most
}

func better(a, b *cover) *cover {
	if a == nil || b != nil && b.rows < a.rows {
		return b
	}
	return a
}

// add widens the cover by another's searches.
func (c *cover) add(other *cover) {
	c.rows += other.rows
	for _, s := range other.searches {
		at := slices.IndexFunc(c.searches, func(have search) bool {
			return have.index == s.index && have.walk == s.walk && (len(have.ranges) == 0) == (len(s.ranges) == 0)
		})
		if at < 0 {
			c.searches = append(c.searches, s)
			continue
		}
		c.searches[at].keys = append(c.searches[at].keys, s.keys...)
		c.searches[at].ranges = append(c.searches[at].ranges, s.ranges...)
	}
}

// bestCover finds the cheapest cover that the steps so far allow, or nil.
func (b *binder) bestCover(u *use) *cover {
	if len(u.keys) == 0 {
		return nil
	}
	best := b.coverCondition(u.filter, nil, func(facts []fact) *cover {
		var best *cover
		for index := range u.keys {
			best = better(best, u.keyCover(index, facts))
			best = better(best, u.rangeCover(index, facts))
		}
		return best
	})
	return better(best, b.walkCover(u))
}

// coverCondition covers a condition by its facts, or by every alternative of
// one of its choices. The facts around a choice hold inside it too.
func (b *binder) coverCondition(c condition, around []fact, byFacts func([]fact) *cover) *cover {
	facts := slices.Concat(c.facts, around)
	work := 1
	for _, f := range facts {
		work += 1 + len(f.rows)
	}
	if !b.spend(4 * work) {
		return nil
	}
	best := byFacts(facts)
	for _, choice := range c.choices {
		if best != nil && best.rows <= float64(len(choice)) {
			continue // no alternative can cost less than one row
		}
		union := &cover{}
		for _, alternative := range choice {
			part := b.coverCondition(alternative, facts, byFacts)
			if part == nil {
				union = nil
				break
			}
			union.add(part)
		}
		best = better(best, union)
	}
	return best
}

// keyCover covers the facts by whole keys of one index.
func (u *use) keyCover(index int, facts []fact) *cover {
	definition := u.table.Indexes[index]
	keys, length := prefixes(facts, u.keys[index][:len(definition.Parts)], false)
	if length < len(definition.Parts) {
		return nil
	}
	rows := keyRows - 1 + 1/float64(length)
	if definition.Unique {
		rows = uniqueRows
	}
	return &cover{searches: []search{{index: index, keys: keys}}, rows: rows * fanOut(keys...) * u.bias(index, keys)}
}

// bias decides between indexes that look alike: against one of which only flags are
// pinned, and for the one that SQLite uses, which may know more.
func (u *use) bias(index int, pinned [][]operand) float64 {
	definition, bias := u.table.Indexes[index], 1.0
	if !definition.Unique && len(pinned) > 0 && len(pinned[0]) > 0 && !u.selects(u.keys[index], pinned[0]) {
		bias = 1.002
	}
	if len(u.opened) > 0 && !slices.Contains(u.opened, definition.Name) {
		bias *= 1.001
	}
	return bias
}

// selects reports whether any of the values that pin the first parts is likely to leave few rows.
func (u *use) selects(parts, values []operand) bool {
	for i, v := range values {
		if !u.isFlag(parts[i], v) {
			return true
		}
	}
	return false
}

// isFlag reports whether a subject and its value suggest that much of the table has that value.
func (u *use) isFlag(subject, v operand) bool {
	if subject.expr == "" && subject.column != Rowid && u.table.Columns[subject.column].Boolean {
		return true
	}
	return v.isInt(0) || v.isInt(1) || v.isNull()
}
