package scheme

import (
	"math/bits"
	"slices"
)

// shape is what the servers see of a group, apart from its number of values.
type shape struct{ width, tau int }

func (s shape) cost() int64 { return int64(s.width) * int64(s.tau) }

// shapeAt is the paper's padding: τ is the count of the most frequent value.
func shapeAt(items []Item, width, leastTau int) shape {
	s := shape{width, leastTau}
	for len(items) > 0 {
		var same []Item
		same, items = cut(items, items[0].Label)
		s.tau = max(s.tau, recordsFor(same, width))
	}
	return s
}

// fit chooses a shape for sorted items, with a τ of at least old's. It keeps
// old if the items fit. Otherwise a row is one record, unless letting a few
// wide rows spill saves a third of the space.
func fit(items []Item, old shape) shape {
	var asBefore shape
	if old.width > 0 {
		if asBefore = shapeAt(items, old.width, old.tau); asBefore == old {
			return old
		}
	}
	longest := 0
	for i := range items {
		longest = max(longest, len(items[i].Data))
	}
	whole := shapeAt(items, max(widthFor(longest), old.width), old.tau)
	best := whole
	for size := min(longest, MaxInline) / 2; size >= minWidth; size /= 2 {
		if s := shapeAt(items, widthFor(size), old.tau); s.cost() < best.cost() && 3*s.cost() < 2*whole.cost() {
			best = s
		}
	}
	if old.width > 0 && asBefore.cost() <= best.cost() {
		return asBefore
	}
	return best
}

// valuesOf lists the values of sorted items that hold no tombstone.
func valuesOf(items []Item) []Value {
	values := make([]Value, 0, countValues(items, len(items)))
	for len(items) > 0 {
		var same []Item
		same, items = cut(items, items[0].Label)
		values = append(values, Value{Label: same[0].Label, Rows: uint32(len(same))})
	}
	return values
}

// countValues counts the distinct labels of sorted items, up to enough.
func countValues(items []Item, enough int) (n int) {
	for i := 0; i < len(items) && n < enough; i++ {
		if i == 0 || items[i].Label != items[i-1].Label {
			n++
		}
	}
	return n
}

// pad drafts a group of one run.
func pad(prefix Prefix, values []Value, items []Item, s shape) Draft {
	d := Draft{Header: Header{Prefix: prefix}, items: items}
	if len(values) > 0 {
		d.Header.Width, d.Header.Values = s.width, values
		d.Header.Runs = []Run{{Tau: s.tau, Records: s.tau * len(values), Real: recordsFor(items, s.width)}}
	}
	return d
}

// withVacancies adds to the live values those of old that have no rows left,
// until there are want in all. So a new value takes a vacant one's place.
func withVacancies(live []Value, old *Header, want int) []Value {
	values, next := slices.Clip(live), 0
	for _, v := range old.Values {
		if len(values) >= want {
			break
		}
		for next < len(live) && live[next].Label.compare(v.Label) < 0 {
			next++
		}
		if next == len(live) || live[next].Label != v.Label {
			values = append(values, Value{Label: v.Label})
		}
	}
	if len(values) > len(live) {
		slices.SortFunc(values, func(a, b Value) int { return a.Label.compare(b.Label) })
	}
	return values
}

// ScanOnlyRoot drafts the only group of an index that has given up its content.
func ScanOnlyRoot() Draft { return Draft{Header: Header{ScanOnly: true}} }

// OutOfLine drafts a group that holds one large payload, at its label's
// longest prefix. Its size shows only a class: there are four to each doubling.
func OutOfLine(label Label, payload []byte) Draft {
	const width = 4096
	items := []Item{{label, payload, Inline}}
	records := recordsFor(items, width)
	step := 1 << max(bits.Len(uint(records))-3, 0)
	return pad(label.Prefix(MaxDepth), valuesOf(items), items, shape{width, (records + step - 1) / step * step})
}
