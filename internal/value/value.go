// Package value holds SQLite's five kinds of value, their order, and the
// encodings in which rows are stored and keys are compared.
package value

import (
	"math"
	"unsafe"
)

// Kind is a SQLite storage class.
type Kind uint8

// The storage classes.
const (
	KindNull Kind = iota
	KindInt
	KindReal
	KindText
	KindBlob
)

// Value is one SQL value. The zero Value is NULL. Text and blobs share memory
// with what they were made from, which must not change afterwards.
type Value struct {
	kind  Kind
	bits  uint64
	bytes string
}

// Int returns an INTEGER.
func Int(n int64) Value { return Value{kind: KindInt, bits: uint64(n)} }

// Real returns a REAL, or NULL for NaN, as SQLite does.
func Real(f float64) Value {
	if math.IsNaN(f) {
		return Value{}
	}
	return Value{kind: KindReal, bits: math.Float64bits(f)}
}

// Text returns a TEXT, which may hold any bytes.
func Text(s string) Value { return Value{kind: KindText, bytes: s} }

// Blob returns a BLOB. A nil slice is an empty blob.
func Blob(b []byte) Value { return Value{kind: KindBlob, bytes: view(b)} }

// Kind returns the storage class.
func (v Value) Kind() Kind { return v.kind }

// IsNull reports whether v is NULL.
func (v Value) IsNull() bool { return v.kind == KindNull }

// Int returns the number in an INTEGER.
func (v Value) Int() int64 { return int64(v.bits) }

// Real returns the number in a REAL.
func (v Value) Real() float64 { return math.Float64frombits(v.bits) }

// Text returns the content of a TEXT or BLOB, without copying it.
func (v Value) Text() string { return v.bytes }

func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
