package value

import (
	"cmp"
	"strings"
)

// Collation is one of SQLite's built-in ways to compare text. The numbers are
// stored.
type Collation uint8

// The built-in collations.
const (
	Binary Collation = iota
	NoCase
	RTrim
)

// ParseCollation returns the built-in collation of a name; "" is BINARY.
func ParseCollation(name string) (c Collation, builtIn bool) {
	switch Fold(name) {
	case "", "binary":
		return Binary, true
	case "nocase":
		return NoCase, true
	case "rtrim":
		return RTrim, true
	}
	return Binary, false
}

// Fold lowers ASCII letters only, which is how SQLite compares names.
func Fold(s string) string {
	for i := range len(s) {
		if lower(s[i]) != s[i] {
			b := []byte(s)
			for ; i < len(b); i++ {
				b[i] = lower(b[i])
			}
			return view(b)
		}
	}
	return s
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// canonical maps text to a form whose byte order is the collation's order.
func (c Collation) canonical(s string) string {
	switch c {
	case NoCase:
		// NOCASE stops comparing at a NUL; only the length counts after it.
		if i := strings.IndexByte(s, 0); i >= 0 {
			s = s[:i] + strings.Repeat("\x00", len(s)-i)
		}
		return Fold(s)
	case RTrim:
		return strings.TrimRight(s, " ")
	default:
		return s
	}
}

// twoTo63 is the first float64 above every int64.
const twoTo63 = 1 << 63

// AppendKey appends the canonical form of v: two values give the same bytes
// exactly when Compare calls them equal. The result is itself a Row, so keys of
// several parts are unambiguous.
func AppendKey(key []byte, v Value, c Collation) []byte {
	switch v.kind {
	case KindReal:
		if f := v.Real(); f >= -twoTo63 && f < twoTo63 && f == float64(int64(f)) {
			v = Int(int64(f))
		}
	case KindText:
		v.bytes = c.canonical(v.bytes)
	default:
	}
	return Row(key).Append(v)
}

// Compare orders values as ORDER BY does: NULL, numbers, text, blobs.
func Compare(a, b Value, c Collation) int {
	switch {
	case a.kind == KindInt && b.kind == KindReal:
		return compareIntReal(a.Int(), b.Real())
	case a.kind == KindReal && b.kind == KindInt:
		return -compareIntReal(b.Int(), a.Real())
	case a.kind != b.kind:
		return cmp.Compare(a.kind, b.kind)
	case a.kind == KindInt:
		return cmp.Compare(a.Int(), b.Int())
	case a.kind == KindReal:
		return cmp.Compare(a.Real(), b.Real())
	case a.kind == KindText:
		return strings.Compare(c.canonical(a.bytes), c.canonical(b.bytes))
	default:
		return strings.Compare(a.bytes, b.bytes)
	}
}

// compareIntReal is exact also for integers that a float64 cannot hold.
func compareIntReal(n int64, f float64) int {
	switch {
	case f < -twoTo63:
		return 1
	case f >= twoTo63:
		return -1
	}
	return cmp.Or(cmp.Compare(n, int64(f)), cmp.Compare(float64(n), f))
}
