package ordered

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pmcdb/pmcdb/internal/value"
)

// Interval holds the keys from Low up to, and without, High. The zero value is empty.
type Interval struct{ Low, High Key }

// Empty reports whether the interval can hold no key.
func (v Interval) Empty() bool { return v.Low.compare(v.High) >= 0 }

// Full reports whether the interval holds every key.
func (v Interval) Full() bool { return len(v.Low) == 0 && v.High.compare(after(nil)) >= 0 }

// Holds reports whether a key is in the interval.
func (v Interval) Holds(key Key) bool { return v.Low.compare(key) <= 0 && key.compare(v.High) < 0 }

// Within returns the keys that are in both intervals.
func (v Interval) Within(other Interval) Interval {
	if other.Low.compare(v.Low) > 0 {
		v.Low = other.Low
	}
	if other.High.compare(v.High) < 0 {
		v.High = other.High
	}
	return v
}

// between returns an interval that holds every key whose full form is between two others.
func between(low, high []byte) Interval {
	if len(high) > maxKey {
		high = slices.Concat(high[:maxKey], bytes.Repeat([]byte{beyond}, hashSize+1))
	}
	return Interval{low[:min(len(low), maxKey)], high}
}

func after(prefix []byte) []byte { return append(slices.Clip(prefix), beyond) }

// Equal returns the keys that start with the values. Here NULL equals NULL.
func (o Order) Equal(values ...value.Value) Interval {
	prefix := o.encode(values)
	return between(prefix, after(prefix))
}

// Above returns the keys that start with greater values or, unless open, with these.
func (o Order) Above(values []value.Value, open bool) Interval {
	low := o.encode(values)
	if open {
		low = after(low)
	}
	return between(low, after(nil))
}

// Below returns the keys that start with lesser values or, unless open, with these.
func (o Order) Below(values []value.Value, open bool) Interval {
	high := o.encode(values)
	if !open {
		high = after(high)
	}
	return between(nil, high)
}

// Matching returns, in order, the keys that start with the values and go on
// with one whose text may start with a prefix. Under NOCASE, case is ignored.
// LIKE and GLOB read numbers and blobs as text too; numbers says that the part
// can hold any.
func (o Order) Matching(values []value.Value, prefix string, numbers bool) []Interval {
	start := o.encode(values)
	class := func(class byte, low, high string) Interval {
		// The prefix is valid UTF-8, so its last byte can be raised.
		end := slices.Concat(start, []byte{class}, []byte(high))
		end[len(end)-1]++
		return between(slices.Concat(start, []byte{class}, []byte(low)), end)
	}
	low, high := prefix, prefix
	if o[len(values)].Collation == value.NoCase {
		low, high = raise(prefix), value.Fold(prefix)
	}
	var found []Interval
	if numbers && (prefix == "" || strings.ContainsAny(prefix[:1], "0123456789-Ii")) { // I for Inf
		found = append(found, class(classNumber, "", ""))
	}
	return append(found, class(classText, high, high), class(classBlob, low, high))
}

func raise(text string) string {
	raised := []byte(text)
	for i, c := range raised {
		if 'a' <= c && c <= 'z' {
			raised[i] = c - 'a' + 'A'
		}
	}
	return string(raised)
}

// PatternPrefix returns text that every match of a LIKE or GLOB pattern starts
// with. escape is 0 if there is none.
func PatternPrefix(pattern string, glob bool, escape byte) string {
	wildcards := "%_"
	if glob {
		wildcards = "*?["
	}
	var prefix strings.Builder
	escaped := false
	for _, r := range pattern {
		switch {
		// SQLite ends a pattern at a NUL, and reads several sequences as U+FFFD.
		case r == 0, r == utf8.RuneError, r == 0xfffe, r == 0xffff:
			return prefix.String()
		case !escaped && r == rune(escape):
			escaped = true
		case !escaped && strings.ContainsRune(wildcards, r):
			return prefix.String()
		default:
			prefix.WriteRune(r)
			escaped = false
		}
	}
	return prefix.String()
}
