package scheme

import (
	"crypto/cipher"
	"encoding/binary"
	mrand "math/rand/v2"

	"github.com/pmcdb/pmcdb/internal/mask"
)

// A record is token ‖ ordinal ‖ AES-GCM(data ‖ marker ‖ zeros). The ordinal
// numbers a value's records from 0 to τ-1, across the group's runs. The marker
// is the item's Kind, plus spills if the next ordinal has more of its data. A
// dummy is sealed like any other record, around nothing but zeros: so every
// stored byte is authenticated, and whether tampering is noticed cannot tell a
// server which records are real.
const (
	tokenSize     = len(Token{})
	bodyOffset    = tokenSize + 4
	recordTagSize = 12
	overhead      = bodyOffset + 1 + recordTagSize
	spills        = 0x80

	// MaxInline is the largest payload that one record can hold.
	MaxInline = 64 << 10

	widthStep  = mask.BlockSize
	minWidth   = 64
	maxWidth   = (MaxInline + overhead + widthStep - 1) / widthStep * widthStep
	maxRecords = 1<<31 - 1
)

func ordinalOf(record []byte) uint32 { return binary.BigEndian.Uint32(record[tokenSize:]) }

// widthFor returns the least width that holds a payload whole, if there is one.
func widthFor(size int) int {
	return min(max((size+overhead+widthStep-1)/widthStep*widthStep, minWidth), maxWidth)
}

// recordsFor returns how many records the items take.
func recordsFor(items []Item, width int) (n int) {
	room := width - overhead
	for i := range items {
		n++
		if size := len(items[i].Data); size > room {
			n += (size - 1) / room
		}
	}
	return n
}

// Draft is a group about to be written: its header, and what its new run holds.
type Draft struct {
	Header Header
	// Kept is how many of the header's runs are stored already. At most one follows.
	Kept  int
	items []Item
}

// slot is what one position of a run will hold. A negative item is a dummy.
type slot struct{ value, ordinal, item, piece int32 }

// RunWriter produces a run's records in their stored order, a few at a
// time. It is the paper's RcdEnc.
type RunWriter struct {
	codec  *Codec
	draft  *Draft
	aead   cipher.AEAD
	stream mask.Stream
	tokens []Token
	slots  []slot
	// sink keeps the compiler from dropping the reads of warm.
	sink byte
}

// Start gives the draft's new run its seed, and lays out its records in
// random order. It returns nil if there is no new run. It reuses w's memory.
func (w *RunWriter) Start(c *Codec, d *Draft) *Run {
	h := &d.Header
	w.codec, w.draft, w.tokens, w.slots = c, d, w.tokens[:0], w.slots[:0]
	if d.Kept == len(h.Runs) {
		return nil
	}
	run := &h.Runs[d.Kept]
	c.fill(run.Seed[:])
	w.aead, w.stream = c.runCipher(&run.Seed), c.Instance.secret.Stream(run.Seed)
	item := 0
	for v := range h.Values {
		w.tokens = append(w.tokens, c.Token(h.Values[v].Label))
		ordinal := h.held(&h.Values[v], d.Kept)
		for ; item < len(d.items) && d.items[item].Label == h.Values[v].Label; item++ {
			for piece := range recordsFor(d.items[item:item+1], h.Width) {
				w.slots = append(w.slots, slot{int32(v), int32(ordinal), int32(item), int32(piece)})
				ordinal++
			}
		}
		for ; ordinal < run.Tau; ordinal++ {
			w.slots = append(w.slots, slot{int32(v), int32(ordinal), -1, 0})
		}
	}
	mrand.New(c.source()).Shuffle(len(w.slots), func(i, j int) { w.slots[i], w.slots[j] = w.slots[j], w.slots[i] })
	return run
}

// Write fills chunk, whose length is a multiple of the width, with the masked
// records from a byte offset on.
func (w *RunWriter) Write(chunk []byte, offset int) {
	width := w.draft.Header.Width
	slots := w.slots[offset/width:][:len(chunk)/width]
	for i, s := range slots {
		if i%readAhead == 0 {
			w.warm(slots[i:min(i+readAhead, len(slots))])
		}
		dst := chunk[i*width:]
		*(*Token)(dst) = w.tokens[s.value]
		binary.BigEndian.PutUint32(dst[tokenSize:], uint32(s.ordinal))
		body, used := dst[bodyOffset:width-recordTagSize], 0
		if s.item >= 0 {
			used = putPiece(body, &w.draft.items[s.item], int(s.piece))
		}
		clear(body[used:])
		w.aead.Seal(body[:0], w.codec.recordNonce(dst), body, nil)
	}
	w.stream.XOR(chunk, chunk, offset)
}

const readAhead = 64

// warm reads a little of each payload. They lie all over memory, and in this
// loop the processor waits for many at once rather than for each in turn.
func (w *RunWriter) warm(slots []slot) {
	for _, s := range slots {
		if s.item < 0 {
			continue
		}
		if data := w.draft.items[s.item].Data; len(data) > 0 {
			w.sink ^= data[0] ^ data[len(data)/2] ^ data[len(data)-1]
		}
	}
}

func putPiece(body []byte, item *Item, piece int) (used int) {
	room := len(body) - 1
	data := item.Data[piece*room:]
	n := copy(body[:room], data)
	body[n] = byte(item.Kind)
	if n < len(data) {
		body[n] |= spills
	}
	return n + 1
}

// splitBody finds the marker: the last byte that is not zero.
func splitBody(body []byte) (data []byte, marker byte) {
	n := len(body)
	for n >= 8 && binary.LittleEndian.Uint64(body[n-8:]) == 0 {
		n -= 8
	}
	for n--; n >= 0; n-- {
		if body[n] != 0 {
			return body[:n:n], body[n]
		}
	}
	return nil, byte(dummy)
}
