package scheme

import (
	"encoding/binary"
	"math/bits"
)

// In each run, a value's items form one stream, which fills its records in the
// order of their ordinals and then goes on with zeros. So records need only be
// as wide as rows are on average, and a wide row spills into the next.
//
// An item is a uvarint of its length plus inlineBias, then its data. Any kind
// but Inline is instead its own number, a uvarint length and the data.
const (
	inlineBias = uint64(Inline)
	maxLead    = 1 + binary.MaxVarintLen32
)

// appendLead appends what precedes an item's data.
func appendLead(dst []byte, item *Item) []byte {
	if item.Kind == Inline {
		return binary.AppendUvarint(dst, uint64(len(item.Data))+inlineBias)
	}
	return binary.AppendUvarint(append(dst, byte(item.Kind)), uint64(len(item.Data)))
}

// size returns how much of a stream the item takes.
func (item *Item) size() int {
	kind, length := 1, uint64(len(item.Data))
	if item.Kind == Inline {
		kind, length = 0, length+inlineBias
	}
	return kind + (bits.Len64(length|1)+6)/7 + len(item.Data)
}

func streamSize(items []Item) (n int) {
	for i := range items {
		n += items[i].size()
	}
	return n
}

// putStream fills body with the stream of sorted items' first value, from an
// offset into its first item.
func putStream(body []byte, items []Item, offset int) {
	var buf [maxLead]byte
	for i := 0; len(body) > 0 && i < len(items) && items[i].Label == items[0].Label; i++ {
		lead := appendLead(buf[:0], &items[i])
		if offset < len(lead) {
			body, offset = body[copy(body, lead[offset:]):], len(lead)
		}
		body, offset = body[copy(body, items[i].Data[offset-len(lead):]):], 0
	}
	clear(body)
}

// streamReader reads one value's stream from its opened records' bodies.
type streamReader struct {
	body   []byte
	bodies [][]byte
	// spare is where items that lie in several records are put together.
	spare []byte
}

// left returns the number of bytes not yet read.
func (r *streamReader) left() int {
	if len(r.bodies) == 0 {
		return len(r.body)
	}
	return len(r.body) + len(r.bodies)*len(r.bodies[0])
}

func (r *streamReader) refill() {
	if len(r.body) == 0 && len(r.bodies) > 0 {
		r.body, r.bodies = r.bodies[0], r.bodies[1:]
	}
}

// uvarint takes the bytes past the end for zeros.
func (r *streamReader) uvarint() (n uint64) {
	for shift := 0; shift < 64; shift += 7 {
		if r.refill(); len(r.body) == 0 {
			break
		}
		b := r.body[0]
		r.body = r.body[1:]
		if n |= uint64(b&0x7f) << shift; b < 0x80 {
			break
		}
	}
	return n
}

// take returns the next n bytes, which must be left, and copies them only if it has to.
func (r *streamReader) take(n int) (data []byte) {
	const spareSize = 32 << 10
	if r.refill(); n <= len(r.body) {
		data, r.body = r.body[:n:n], r.body[n:]
		return data
	}
	if len(r.spare) < n {
		r.spare = make([]byte, max(n, min(r.left(), spareSize)))
	}
	data, r.spare = r.spare[:n:n], r.spare[n:]
	for rest := data; len(rest) > 0; r.refill() {
		copied := copy(rest, r.body)
		rest, r.body = rest[copied:], r.body[copied:]
	}
	return data
}

// readItems appends the stream's items, and reports whether they were whole.
func (r *streamReader) readItems(dst []Item, label Label) ([]Item, bool) {
	for {
		lead := r.uvarint()
		if lead == 0 {
			return dst, true
		}
		kind, length := Inline, lead-inlineBias
		if lead < inlineBias {
			kind, length = Kind(lead), r.uvarint()
		}
		if length > uint64(r.left()) {
			return nil, false
		}
		dst = append(dst, Item{label, r.take(int(length)), kind})
	}
}
