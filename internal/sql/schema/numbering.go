package schema

import (
	"encoding/binary"
	"slices"

	"github.com/pmcdb/pmcdb/internal/value"
)

// TopRowids is how many of a table's largest rowids its counters hold.
const TopRowids = 32

// Numbering is what choosing a table's next rowid depends on. It is kept with its
// counters, at a fixed size, which tells the IWS nothing about the numbers.
type Numbering struct {
	// Top holds the largest stored rowids, from the largest down. Deletions shorten
	// it; it is refilled whenever a writer has the whole table.
	Top []int64
	// Below is above every stored rowid that is not in Top.
	Below int64
	// SequenceRowid is the rowid of the table's row in sqlite_sequence, or 0 if it
	// has none, and Sequence that row's seq.
	SequenceRowid, Sequence int64
}

// Encode returns the stored form of the numbering.
func (m Numbering) Encode() []byte {
	numbers := [4 + TopRowids]int64{m.SequenceRowid, m.Sequence, m.Below, int64(len(m.Top))}
	copy(numbers[4:], m.Top)
	packed := make([]byte, 0, 8*len(numbers))
	for _, n := range numbers {
		packed = binary.LittleEndian.AppendUint64(packed, uint64(n))
	}
	return value.NewRow(value.Int(formatVersion), value.Blob(packed))
}

// DecodeNumbering reads the Meta of a table's counters, which is empty at first.
func DecodeNumbering(meta []byte) (Numbering, error) {
	if len(meta) == 0 {
		return Numbering{}, nil
	}
	v, err := fields(meta, 1)
	if err != nil {
		return Numbering{}, err
	}
	packed, numbers := []byte(v[0].Text()), make([]int64, 4+TopRowids)
	if len(packed) < 8*len(numbers) {
		return Numbering{}, errMalformed
	}
	for i := range numbers {
		numbers[i] = int64(binary.LittleEndian.Uint64(packed[8*i:]))
	}
	if uint64(numbers[3]) > TopRowids {
		return Numbering{}, errMalformed
	}
	return Numbering{SequenceRowid: numbers[0], Sequence: numbers[1], Below: numbers[2], Top: numbers[4 : 4+numbers[3]]}, nil
}

// Advance updates Top for a commit. present holds the rowids that the writer has
// at its end, and gone those that it has removed. whole says that no other stored
// rowid lies outside Top.
func (m *Numbering) Advance(present, gone []int64, whole bool) {
	top := slices.DeleteFunc(slices.Clone(m.Top), func(rowid int64) bool { return slices.Contains(gone, rowid) })
	for _, rowid := range present {
		if whole || rowid >= m.Below {
			top = append(top, rowid)
		}
	}
	slices.Sort(top)
	top = slices.Compact(top)
	if len(top) > TopRowids || whole && len(top) > 0 {
		top = top[max(len(top)-TopRowids, 0):]
		m.Below = top[0]
	}
	slices.Reverse(top)
	m.Top = top
}
