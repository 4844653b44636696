package rewrite

import (
	"slices"
	"strings"

	"github.com/pmcdb/pmcdb/internal/value"
)

// stretch is a Range whose terms still point at uses.
type stretch struct {
	equal     []operand
	low, high limit
	pattern   *fact
	nulls     Nulls
}

type limit struct {
	key  []operand
	open bool
}

// values lists every operand of the stretch.
func (s stretch) values() []operand {
	all := slices.Concat(s.equal, s.low.key, s.high.key)
	if s.pattern != nil {
		all = append(all, s.pattern.rows[0][0])
	}
	return all
}

func (s stretch) isLimited() bool { return len(s.low.key)+len(s.high.key) > 0 || s.pattern != nil }

// rows guesses the size of a stretch.
func (s stretch) rows() float64 {
	rows := tableRows
	switch {
	case len(s.low.key) > 0 && len(s.high.key) > 0 || s.pattern != nil:
		rows = betweenRows
	case len(s.low.key)+len(s.high.key) > 0:
		rows = halfRows
	case s.nulls != WithNulls:
		rows = nullRows
	}
	pins := float64(s.pins())
	switch {
	case pins == 0 && len(s.equal) > 0: // a column that is tested for NULL mostly is
		return min(rows, nullRows) * 0.99
	case pins == 0:
		return rows - float64(len(s.low.key)+len(s.high.key))
	case rows <= halfRows:
		return pageRows + rows/halfRows/float64(len(s.equal))
	case len(s.equal) > 1:
		return keyRows - 1 + 1/float64(len(s.equal))
	}
	return prefixRows
}

// pins counts the parts that are pinned to something other than NULL.
func (s stretch) pins() (n int) {
	for _, v := range s.equal {
		if !v.term.Is || !v.isNull() {
			n++
		}
	}
	return n
}

// rangeCover covers the facts by ranges of one ordered index.
func (u *use) rangeCover(index int, facts []fact) *cover {
	if !u.table.Indexes[index].Ordered {
		return nil
	}
	key := u.keys[index]
	tuples, length := prefixes(facts, key[:len(u.table.Indexes[index].Parts)], true)
	rest := limits(facts, key[length:])
	if length == 0 && rest.rows() == tableRows {
		return nil
	}
	c := &cover{searches: []search{{index: index}}, rows: uniqueRows}
	for _, tuple := range tuples {
		s := rest
		s.equal = tuple
		// A range takes its values from one step, and is only wider without a limit.
		if _, ok := source(s.equal, s.low.key); !ok {
			s.low = limit{}
		}
		if _, ok := source(s.values()); !ok {
			s.high = limit{}
		}
		if length == 0 && s.rows() == tableRows {
			return nil
		}
		c.searches[0].ranges = append(c.searches[0].ranges, s)
		c.rows = max(c.rows, s.rows()*fanOut(s.values()))
	}
	c.rows *= u.bias(index, tuples)
	return c
}

// limits gathers what the facts say about the first of the parts.
func limits(facts []fact, parts []operand) stretch {
	var s stretch
	for i := range facts {
		f := &facts[i]
		if len(parts) == 0 || !indexes(parts[0], f.subjects[0]) {
			continue
		}
		switch f.op {
		case greater, atLeast:
			s.low = tighter(s.low, f.limit(parts))
		case less, atMost:
			s.high = tighter(s.high, f.limit(parts))
		case like, glob:
			if f.hasPrefix(parts[0]) {
				s.pattern = f
			}
		case isNull:
			s.nulls = OnlyNulls
		case notNull:
			s.nulls = max(s.nulls, NoNulls)
		case equal, same:
		}
	}
	return s
}

// tighter prefers a limit that needs no earlier step, and then the longer one.
func tighter(have, other limit) limit {
	if len(have.key) == 0 || len(other.key) > 0 && fanOut(other.key) < fanOut(have.key) ||
		len(other.key) > len(have.key) && fanOut(other.key) == fanOut(have.key) {
		return other
	}
	return have
}

// limit returns as much of an inequality as follows the parts. What is cut off
// could go either way, so a shortened limit includes its key.
func (f *fact) limit(parts []operand) limit {
	row, n := f.rows[0], 0
	for n < min(len(row), len(parts)) && indexes(parts[n], f.subjects[n]) &&
		available(row[n]) && orders(parts[n], f.subjects[n], row[n]) {
		n++
	}
	return limit{key: row[:n], open: n == len(row) && (f.op == less || f.op == greater)}
}

// hasPrefix reports whether a pattern can confine the search of a part. An
// order that ignores case also keeps together the matches of one that does not.
func (f *fact) hasPrefix(part operand) bool {
	pattern := f.rows[0][0]
	if !pattern.known || part.collation != "NOCASE" && part.collation != pattern.collation ||
		!sorts(part, f.subjects[0], part.collation) {
		return false
	}
	if pattern.term.Kind != Literal {
		return true
	}
	wildcards := "%_"
	if f.op == glob {
		wildcards = "*?["
	}
	v := pattern.term.Value
	return v.Kind() == value.KindText && strings.IndexAny(v.Text(), wildcards) != 0
}
