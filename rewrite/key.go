package rewrite

import (
	"fmt"

	"github.com/pmcdb/pmcdb/internal/value"
)

// indexes reports whether an index's part holds the subject's values.
func indexes(part, subject operand) bool { return sameSubject(part, subject) && !subject.sealed }

// finds reports whether looking v up in an index's part finds every row whose
// subject equals v. The index applies one conversion to stored values and keys,
// so values that are equal as they stand always meet; the question is whether
// it also makes each conversion that the comparison does.
func finds(part, subject, v operand) bool {
	_, builtIn := value.ParseCollation(part.collation)
	switch {
	case !v.known && v.use == nil:
		return false
	case subject.expr == "" && subject.column == Rowid:
		return true
	case !builtIn || v.collation != binaryCollation && v.collation != part.collation:
		return false
	case subject.affinity.numeric() || v.affinity.numeric():
		return part.affinity.numeric()
	case subject.affinity == Text && !v.typed:
		return part.affinity == Text || part.affinity.numeric() && v.known && !isRow(v)
	}
	return subject.typed || v.affinity != Text
}

// isRow reports whether the value is a column of NEW or OLD.
func isRow(v operand) bool { return v.known && (v.term.Kind == New || v.term.Kind == Old) }

// orders reports whether an index's part sorts the subject as its comparison with v does.
func orders(part, subject, v operand) bool {
	switch {
	case !v.known && v.use == nil || !sorts(part, subject, v.collation):
		return false
	case v.use != nil && v.use.query != "": // its affinity and collation are known only well enough for equality
		return subject.affinity.numeric() && part.collation != "NOCASE" && part.collation != "RTRIM"
	case subject.affinity.numeric():
		return true
	case subject.affinity == Text:
		return !v.typed || v.affinity == Text
	}
	return !v.affinity.numeric() && (subject.typed || v.affinity != Text)
}

// sorts reports whether an index's part holds the subject's values unconverted,
// in the order of a collation.
func sorts(part, subject operand, collation string) bool {
	if subject.expr == "" && subject.column == Rowid {
		return true
	}
	_, builtIn := value.ParseCollation(collation)
	return builtIn && part.collation == collation &&
		(part.affinity == subject.affinity || part.affinity.numeric() && subject.affinity.numeric())
}

// keyFor returns the value to look up for an equality. A text column that is
// filed by number is compared with the text of a real, which may be another number.
func keyFor(part, subject, v operand) operand {
	if subject.affinity != Text || !part.affinity.numeric() || v.typed {
		return v
	}
	sql := v.term.SQL
	switch v.term.Kind {
	case Param:
		sql = fmt.Sprintf("?%d", v.term.Param)
	case Expr:
	default:
		return v // neither a literal nor a rowid is real
	}
	v.term = Term{Kind: Expr, SQL: fmt.Sprintf("iif(typeof(%[1]s) = 'real', CAST(%[1]s AS TEXT), %[1]s)", sql)}
	return v
}

// available reports whether a value is known by the time that the next step runs.
func available(v operand) bool { return v.known || v.use != nil && v.use.placed }

// source returns the one use that the values are drawn from, if any. ok is
// false if there are several.
func source(rows ...[]operand) (from *use, ok bool) {
	for _, row := range rows {
		for _, v := range row {
			if v.use != nil && from != nil && v.use != from {
				return nil, false
			}
			if v.use != nil {
				from = v.use
			}
		}
	}
	return from, true
}

// pins reports whether the fact gives, at a position, every value of an index's part.
// Only an ordered index can be searched for NULL.
func (f *fact) pins(part operand, position int, ordered bool) bool {
	givesValues := f.op == equal || ordered && f.admitsNull()
	if !givesValues || !indexes(part, f.subjects[position]) {
		return false
	}
	if f.op == isNull {
		return true
	}
	for _, row := range f.rows {
		if v := row[position]; !available(v) || !finds(part, f.subjects[position], v) {
			return false
		}
	}
	return true
}

func (f *fact) admitsNull() bool { return f.op == same || f.op == isNull }

// weight ranks the facts that pin one part: fewer keys are better.
func (f *fact) weight(position int) float64 {
	var weight float64
	for _, row := range f.rows {
		weight += row[position].use.rows()
	}
	return weight
}

// pinned is a fact and, for each part of an index that it pins, the position of that subject.
type pinned struct {
	fact      *fact
	positions map[int]int
}

// bestPin finds the fact with the fewest values for a part.
func bestPin(facts []fact, part operand, ordered bool) (best *fact, position int) {
	for i := range facts {
		f := &facts[i]
		for p := range f.subjects {
			if f.pins(part, p, ordered) && (best == nil || f.weight(p) < best.weight(position)) {
				best, position = f, p
			}
		}
	}
	return best, position
}

// prefixes returns the values that the facts allow for the longest run of
// leading parts that they pin, and the length of that run.
func prefixes(facts []fact, parts []operand, ordered bool) (tuples [][]operand, length int) {
	var pins []pinned
	for length < len(parts) {
		f, position := bestPin(facts, parts[length], ordered)
		if f == nil {
			break
		}
		at := 0
		for at < len(pins) && pins[at].fact != f {
			at++
		}
		if at == len(pins) {
			pins = append(pins, pinned{fact: f, positions: map[int]int{}})
		}
		pins[at].positions[length] = position
		length++
	}
	for ; ; length-- {
		if tuples, ok := product(pins, parts[:length]); ok {
			return tuples, length
		}
	}
}

// product combines each row of each fact with each row of the others.
func product(pins []pinned, parts []operand) (tuples [][]operand, ok bool) {
	tuples = [][]operand{make([]operand, len(parts))}
	for _, pin := range pins {
		if !pin.within(len(parts)) {
			continue
		}
		if len(tuples) > 1 && len(tuples)*len(pin.fact.rows) > maxTuples {
			return nil, false
		}
		var next [][]operand
		for _, tuple := range tuples {
			for _, row := range pin.fact.rows {
				extended := append([]operand(nil), tuple...)
				for part, position := range pin.positions {
					if part < len(parts) {
						extended[part] = keyFor(parts[part], pin.fact.subjects[position], row[position])
						extended[part].term.Is = pin.fact.admitsNull()
					}
				}
				if _, ok := source(extended); !ok {
					return nil, false
				}
				next = append(next, extended)
			}
		}
		tuples = next
	}
	return tuples, true
}

// within reports whether any of the first n parts is pinned.
func (p pinned) within(n int) bool {
	for part := range p.positions {
		if part < n {
			return true
		}
	}
	return false
}
