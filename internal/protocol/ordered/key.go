// Package ordered is the structure of an ordered index: rows sorted by key and
// cut into leaves of one size, under a tree of directory nodes.
//
// Every node has a random id. The caller stores nodes under their ids, sealed,
// grouped and shuffled like any other searchable value, so the keys in this
// package never reach a server in any form that shows their order. The package
// is pure: it reads nodes through a function and returns the ones to write.
package ordered

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"math"

	"github.com/pmcdb/pmcdb/internal/value"
)

// Key is a position in an index. Keys sort as bytes do.
type Key []byte

// Order is the values of a row that an index sorts by, each ascending. They
// must tell all rows apart.
type Order []Part

// Part is one value of an Order.
type Part struct {
	Column    int // a position in the row
	Collation value.Collation
}

// Each value of a key starts with its class. The encoding is a stored format.
const (
	classNull = iota + 1
	classNumber
	classText
	classBlob
	// beyond follows a prefix to pass all the keys that start with it.
	beyond = 0xff
)

// A key longer than maxKey is cut there, and a hash of it is added. So nodes
// stay small, and keys that share maxKey bytes are in no order among themselves:
// an Interval takes all of them or none.
const (
	maxKey   = 200
	hashSize = 16
)

// KeyOf returns a row's key.
func (o Order) KeyOf(row value.Row) Key {
	key := make(Key, 0, 24)
	for _, part := range o {
		key = appendValue(key, row.At(part.Column), part.Collation)
	}
	if len(key) <= maxKey {
		return key
	}
	sum := sha256.Sum256(key)
	return append(key[:maxKey:maxKey], sum[:hashSize]...)
}

// encode spells values for the first parts of the order.
func (o Order) encode(values []value.Value) []byte {
	var key []byte
	for i, v := range values {
		key = appendValue(key, v, o[i].Collation)
	}
	return key
}

func appendValue(key []byte, v value.Value, c value.Collation) []byte {
	switch v.Kind() {
	case value.KindInt:
		// The nearest real, and then the distance from it, which is at most 512.
		nearest, whole := float64(v.Int()), int64(math.MinInt64)
		if nearest < 1<<63 {
			whole = int64(nearest)
		}
		return appendNumber(key, nearest, int16(v.Int()-whole))
	case value.KindReal:
		return appendNumber(key, v.Real(), 0)
	case value.KindText:
		if c != value.Binary {
			v = value.Row(value.AppendKey(nil, v, c)).At(0)
		}
		return append(appendEscaped(append(key, classText), v.Text()), 0, 1)
	case value.KindBlob:
		return append(appendEscaped(append(key, classBlob), v.Text()), 0, 1)
	default:
		return append(key, classNull)
	}
}

func appendNumber(key []byte, f float64, distance int16) []byte {
	const sign = 1 << 63
	bits := math.Float64bits(f) | sign
	if f < 0 {
		bits = ^bits
	}
	key = binary.BigEndian.AppendUint64(append(key, classNumber), bits)
	return binary.BigEndian.AppendUint16(key, uint16(distance)^1<<15)
}

// appendEscaped keeps a NUL in the text above the two bytes that end it.
func appendEscaped(key []byte, text string) []byte {
	for i := range len(text) {
		if key = append(key, text[i]); text[i] == 0 {
			key = append(key, 0xff)
		}
	}
	return key
}

// separator returns the shortest key that is above low and not above high.
func separator(low, high Key) Key {
	n := 0
	for n < len(low) && low[n] == high[n] {
		n++
	}
	return high[:n+1]
}

func (k Key) compare(other Key) int { return bytes.Compare(k, other) }
