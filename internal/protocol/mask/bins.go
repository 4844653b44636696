package mask

import "math/bits"

// Bins moves the records of a big arrangement in two passes, since memory is
// many times faster in order than at random. The first pass appends each record
// to the stretch that holds its position, and the second sorts one stretch.
type Bins struct {
	width, shift int
	next         []uint32 // each bin's first free slot
	positions    []uint32 // of the record in each slot
	slots        []uint32
}

// NewBins prepares for an arrangement, in bins of at most size bytes or one record.
func NewBins(records, width, size int) *Bins {
	b := &Bins{width: width, shift: bits.Len(uint(max(size/width, 1))) - 1, positions: make([]uint32, records)}
	for first := 0; first < records; first += 1 << b.shift {
		b.next = append(b.next, uint32(first))
	}
	return b
}

// Len returns the number of bins.
func (b *Bins) Len() int { return len(b.next) }

// Slots returns where Shuffle should put the records bound for positions, which
// must lie in the arrangement. The result lasts until the next call. It fails if a
// bin overflows, which no permutation causes.
func (b *Bins) Slots(positions []uint32) (slots []uint32, ok bool) {
	slots = b.slots[:0]
	for _, position := range positions {
		bin := position >> b.shift
		slot := b.next[bin]
		if slot>>b.shift != bin || int(slot) == len(b.positions) {
			return nil, false
		}
		b.next[bin], b.positions[slot] = slot+1, position
		slots = append(slots, slot)
	}
	b.slots = slots
	return slots, true
}

// Sort returns one bin's part of the arrangement, in the memory of dst, from the
// slots that Shuffle has filled.
func (b *Bins) Sort(dst, filled []byte, bin int) []byte {
	first := bin << b.shift
	positions := b.positions[first:min(first+1<<b.shift, len(b.positions))]
	dst, filled = dst[:len(positions)*b.width], filled[first*b.width:]
	for _, position := range positions {
		copy(dst[(int(position)-first)*b.width:], filled[:b.width])
		filled = filled[b.width:]
	}
	return dst
}
