package scheme

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
)

// Label is a PRF of a searchable value. Its leading bits are the value's path
// in the trie of groups. It never leaves the client unsealed.
type Label struct{ hi, lo uint64 }

func labelOf(b []byte) Label {
	return Label{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
}

func (l Label) append(dst []byte) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, l.hi), l.lo)
}

func (l Label) compare(other Label) int {
	if l.hi != other.hi {
		return cmp.Compare(l.hi, other.hi)
	}
	return cmp.Compare(l.lo, other.lo)
}

// Path returns the label's leading 64 bits.
func (l Label) Path() uint64 { return l.hi }

// Prefix returns the label's first n bits.
func (l Label) Prefix(n uint8) Prefix { return Prefix{Bits: l.hi &^ (^uint64(0) >> n), Len: n} }

// MaxDepth is the length of the longest prefix.
const MaxDepth = mask.MaxDepth

// Prefix names a node of the trie: the Len leading bits of Bits, whose other
// bits are zero. The zero value is the root.
type Prefix struct {
	Bits uint64
	Len  uint8
}

// PrefixOf converts a valid node from the form in which the servers know it.
func PrefixOf(node mask.Prefix) Prefix {
	return Prefix{uint64(node) << (64 - node.Depth()), uint8(node.Depth())}
}

// Node is the inverse of PrefixOf.
func (p Prefix) Node() mask.Prefix { return mask.PrefixOf(p.Bits, int(p.Len)) }

// Last returns the greatest path under the prefix.
func (p Prefix) Last() uint64 { return p.Bits | ^uint64(0)>>p.Len }

// Covers reports whether a path lies under the prefix.
func (p Prefix) Covers(path uint64) bool { return p.Bits <= path && path <= p.Last() }

func (p Prefix) String() string {
	if p.Len == 0 {
		return "root"
	}
	return fmt.Sprintf("%0*b", p.Len, p.Bits>>(64-p.Len))
}

func (p Prefix) halves() (left, right Prefix) {
	return Prefix{p.Bits, p.Len + 1}, Prefix{p.Bits | 1<<(63-p.Len), p.Len + 1}
}

// Kind says what an item's data is. The numbers are stored.
type Kind uint8

const (
	cancelled Kind = iota
	// Tombstone cancels the earlier item of its value whose ID is its data.
	Tombstone
	// Reference data tells the caller where it has put the payload.
	Reference
	// Inline data is the payload.
	Inline
)

// ID tells apart the items of one value.
type ID [16]byte

// Identify returns the ID of an item that is not a tombstone.
type Identify func(Item) ID

// Item is one entry of an instance.
type Item struct {
	Label Label
	Data  []byte
	Kind  Kind
}

// Sort puts changes in the order that Policy needs: by label, with each
// label's tombstones first.
func Sort(items []Item) { sortFrom(items, 56) }

// sortFrom is a radix sort in place, on the byte of the path at shift. Labels
// are uniform, so three bytes leave little but equal labels together.
func sortFrom(items []Item, shift int) {
	if len(items) < 64 || shift < 40 {
		slices.SortFunc(items, compareItems)
		return
	}
	var next, end [256]int
	for i := range items {
		end[byte(items[i].Label.hi>>shift)]++
	}
	for b := 1; b < len(end); b++ {
		next[b] = end[b-1]
		end[b] += end[b-1]
	}
	start := 0
	for b := range end {
		for next[b] < end[b] {
			i := next[b]
			bucket := byte(items[i].Label.hi >> shift)
			items[i], items[next[bucket]] = items[next[bucket]], items[i]
			next[bucket]++
		}
		sortFrom(items[start:end[b]], shift-8)
		start = end[b]
	}
}

func compareItems(a, b Item) int {
	if c := a.Label.compare(b.Label); c != 0 {
		return c
	}
	return cmp.Compare(a.Kind, b.Kind)
}

// Under returns how many leading sorted items have a path of at most p's last.
func Under(items []Item, p Prefix) int {
	n, _ := slices.BinarySearchFunc(items, p.Last(), func(item Item, last uint64) int {
		if item.Label.hi <= last {
			return -1
		}
		return 1
	})
	return n
}

// cut splits off the leading items that have a label.
func cut(items []Item, label Label) (same, rest []Item) {
	n := 0
	for n < len(items) && items[n].Label == label {
		n++
	}
	return items[:n], items[n:]
}
