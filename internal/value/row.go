package value

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// Row is a sequence of encoded values. Equal values of equal kind have equal
// bytes. The encoding is a stored format, which internal/sql/scratch also reads
// and writes in C.
type Row []byte

// Each value starts with a tag. Tags 1 to 8 mean an integer of that many
// bytes, little-endian and sign-extended.
const (
	tagNull      = 0
	tagZero      = 9
	tagReal      = 10  // 8 bytes of IEEE 754, little-endian
	tagText      = 11  // a uvarint length of at least 128, then the bytes
	tagBlob      = 12  // a uvarint length, then the bytes
	tagShortText = 128 // plus the length, then the bytes
)

// NewRow encodes values as a row.
func NewRow(values ...Value) Row {
	var r Row
	for _, v := range values {
		r = r.Append(v)
	}
	return r
}

// Append adds v to the end of the row.
func (r Row) Append(v Value) Row {
	switch v.kind {
	case KindInt:
		n := v.Int()
		if n == 0 {
			return append(r, tagZero)
		}
		size := bits.Len64(uint64(n^(n>>63)))/8 + 1
		r = append(r, byte(size))
		for i := range size {
			r = append(r, byte(n>>(8*i)))
		}
		return r
	case KindReal:
		return binary.LittleEndian.AppendUint64(append(r, tagReal), v.bits)
	case KindText:
		if len(v.bytes) < tagShortText {
			return append(append(r, tagShortText+byte(len(v.bytes))), v.bytes...)
		}
		return append(binary.AppendUvarint(append(r, tagText), uint64(len(v.bytes))), v.bytes...)
	case KindBlob:
		return append(binary.AppendUvarint(append(r, tagBlob), uint64(len(v.bytes))), v.bytes...)
	default:
		return append(r, tagNull)
	}
}

// Cut returns the first value and the rest of the row. It reports false for a
// row that is empty or malformed.
func (r Row) Cut() (first Value, rest Row, ok bool) {
	if len(r) == 0 {
		return Value{}, nil, false
	}
	tag, r := int(r[0]), r[1:]
	switch {
	case tag >= tagShortText:
		if n := tag - tagShortText; n <= len(r) {
			return Value{kind: KindText, bytes: view(r[:n])}, r[n:], true
		}
	case tag == tagNull:
		return Value{}, r, true
	case tag < tagZero && tag <= len(r):
		n := int64(int8(r[tag-1]))
		for i := tag - 2; i >= 0; i-- {
			n = n<<8 | int64(r[i])
		}
		return Int(n), r[tag:], true
	case tag == tagZero:
		return Int(0), r, true
	case tag == tagReal && len(r) >= 8:
		return Real(math.Float64frombits(binary.LittleEndian.Uint64(r))), r[8:], true
	case tag == tagText || tag == tagBlob:
		if n, used := binary.Uvarint(r); used > 0 && n <= uint64(len(r)-used) {
			end := used + int(n)
			return Value{kind: KindText + Kind(tag-tagText), bytes: view(r[used:end])}, r[end:], true
		}
	}
	return Value{}, nil, false
}

// At returns the value at a position, or NULL past the end of the row.
func (r Row) At(position int) Value {
	for range position {
		_, r, _ = r.Cut()
	}
	v, _, _ := r.Cut()
	return v
}

// Values decodes the row, up to its first malformed value.
func (r Row) Values() []Value {
	var values []Value
	for v, rest, ok := r.Cut(); ok; v, rest, ok = rest.Cut() {
		values = append(values, v)
	}
	return values
}

// Valid reports whether the row holds nothing but whole values.
func (r Row) Valid() bool {
	for len(r) > 0 {
		_, rest, ok := r.Cut()
		if !ok {
			return false
		}
		r = rest
	}
	return true
}

// RowOverhead is about what holding a row in memory takes besides its bytes.
const RowOverhead = 64

// SizeOf returns about the memory that rows take.
func SizeOf(rows []Row) (bytes int64) {
	for _, row := range rows {
		bytes += int64(len(row)) + RowOverhead
	}
	return bytes
}
