package scheme

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
)

// Header describes one group. Sealed, its length depends only on what the
// servers see anyway: the numbers of runs and values, and τ.
type Header struct {
	Prefix Prefix
	// ScanOnly marks the root of an index that holds nothing, because it outgrew the limit.
	ScanOnly bool
	// Width is the size of a record in bytes.
	Width int
	// Runs are oldest first.
	Runs []Run
	// Values are sorted by label. Each has exactly Tau records.
	Values []Value
}

// Run is an immutable array of records.
type Run struct {
	// Seed determines its nonces, and with s1 its key.
	Seed mask.Seed
	// Tau is how many records each value has in this run and the earlier ones together.
	Tau int
	// Records counts the run's records, and Real its items. The difference is the dummies.
	Records, Real int
}

// Value is one searchable value of a group.
type Value struct {
	Label Label
	// Rows counts its live items. With none it is only padding.
	Rows uint32
	// Since is the first run that has records of it.
	Since uint8
}

// Tau returns how many records every value has.
func (h *Header) Tau() int { return h.tauBefore(len(h.Runs)) }

func (h *Header) tauBefore(run int) int {
	if run == 0 {
		return 0
	}
	return h.Runs[run-1].Tau
}

// held returns how many records a value has in the runs before one.
func (h *Header) held(v *Value, run int) int {
	if v == nil || int(v.Since) >= run {
		return 0
	}
	return h.tauBefore(run)
}

// Records returns the number of records in the group.
func (h *Header) Records() int { return len(h.Values) * h.Tau() }

// Bytes returns the size of the group's runs.
func (h *Header) Bytes() int64 { return int64(h.Records()) * int64(h.Width) }

// Find returns a label's position in Values. For an absent label it returns
// that of a present one, to be searched in its place. There must be one.
func (h *Header) Find(label Label) (position int, present bool) {
	position, present = slices.BinarySearchFunc(h.Values, label, func(v Value, l Label) int { return v.Label.compare(l) })
	return position % len(h.Values), present
}

// countSize is the number of bytes in which a value's Rows is stored.
func countSize(tau int) int { return (bits.Len(uint(tau)) + 7) / 8 }

const (
	labelSize       = 16
	headerFixedSize = 6
	runSize         = len(mask.Seed{}) + 8
)

func (h *Header) valueSize() int { return labelSize + countSize(h.Tau()) + min(len(h.Runs)/2, 1) }

func (h *Header) encodedSize() int {
	return headerFixedSize + len(h.Runs)*runSize + len(h.Values)*h.valueSize()
}

func (h *Header) append(b []byte) []byte {
	var flags byte
	if h.ScanOnly {
		flags = 1
	}
	b = binary.BigEndian.AppendUint32(append(b, flags, byte(len(h.Runs))), uint32(h.Width))
	for i := range h.Runs {
		r := &h.Runs[i]
		b = append(b, r.Seed[:]...)
		b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, uint32(r.Tau)), uint32(r.Real))
	}
	size := countSize(h.Tau())
	for _, v := range h.Values {
		b = v.Label.append(b)
		for i := size - 1; i >= 0; i-- {
			b = append(b, byte(v.Rows>>(8*i)))
		}
		if len(h.Runs) > 1 {
			b = append(b, v.Since)
		}
	}
	return b
}

// parse reuses h's slices. It accepts only headers on which every method is
// safe, since another user of the database may have written this one.
func (h *Header) parse(b []byte) bool {
	if len(b) < headerFixedSize || b[0] > 1 || len(b) < headerFixedSize+int(b[1])*runSize {
		return false
	}
	runs := int(b[1])
	h.ScanOnly, h.Width = b[0] == 1, int(binary.BigEndian.Uint32(b[2:]))
	h.Runs, h.Values, b = slices.Grow(h.Runs[:0], runs), h.Values[:0], b[headerFixedSize:]
	for range runs {
		counts := b[runSize-8:]
		run := Run{
			Seed: mask.Seed(b),
			Tau:  int(binary.BigEndian.Uint32(counts)), Real: int(binary.BigEndian.Uint32(counts[4:])),
		}
		if run.Tau < max(h.Tau(), 1) {
			return false
		}
		h.Runs, b = append(h.Runs, run), b[runSize:]
	}
	if runs == 0 {
		return len(b) == 0 && h.Width == 0
	}
	return minWidth <= h.Width && h.Width <= maxWidth && h.Width%widthStep == 0 && h.parseValues(b) && h.countRecords()
}

func (h *Header) parseValues(b []byte) bool {
	size, count := h.valueSize(), countSize(h.Tau())
	if len(b)%size != 0 || len(b)/size > maxRecords/h.Tau() {
		return false
	}
	h.Values = slices.Grow(h.Values, len(b)/size)
	for ; len(b) > 0; b = b[size:] {
		v := Value{Label: labelOf(b)}
		for _, digit := range b[labelSize : labelSize+count] {
			v.Rows = v.Rows<<8 | uint32(digit)
		}
		if len(h.Runs) > 1 {
			v.Since = b[size-1]
		}
		sorted := len(h.Values) == 0 || h.Values[len(h.Values)-1].Label.compare(v.Label) < 0
		if !sorted || !h.Prefix.Covers(v.Label.hi) || int(v.Since) >= len(h.Runs) {
			return false
		}
		h.Values = append(h.Values, v)
	}
	return true
}

// countRecords fills in each run's Records, and reports whether all have some.
func (h *Header) countRecords() bool {
	for i := range h.Runs {
		h.Runs[i].Records = 0
	}
	for _, v := range h.Values {
		h.Runs[v.Since].Records++
	}
	values, before, ok := 0, 0, true
	for i := range h.Runs {
		r := &h.Runs[i]
		values += r.Records
		r.Records, before = values*r.Tau-before, values*r.Tau
		ok = ok && r.Records > 0 && r.Real <= r.Records
	}
	return ok
}
