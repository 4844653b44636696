package scheme

import (
	"crypto/cipher"
	"encoding/binary"
	mrand "math/rand/v2"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
)

// A record is token ‖ ordinal ‖ AES-GCM(body). The ordinal numbers a value's
// records from 0 to τ-1, across the group's runs, and the body is its share of
// the value's stream. A dummy is sealed like any other record, around nothing
// but zeros: so every stored byte is authenticated, and whether tampering is
// noticed cannot tell a server which records are real.
const (
	tokenSize     = len(Token{})
	bodyOffset    = tokenSize + 4
	recordTagSize = 12
	overhead      = bodyOffset + recordTagSize

	// MaxInline is the largest payload that one record can hold.
	MaxInline = 64 << 10

	widthStep  = mask.BlockSize
	minWidth   = 64
	maxWidth   = overhead + MaxInline + widthStep
	maxRecords = 1<<31 - 1
)

func ordinalOf(record []byte) uint32 { return binary.BigEndian.Uint32(record[tokenSize:]) }

// Draft is a group about to be written: its header, and what its new run holds.
type Draft struct {
	Header Header
	// Kept is how many of the header's runs are stored already. At most one follows.
	Kept  int
	items []Item
}

// slot is what one position of a run will hold. Its body starts offset bytes
// into an item, or is a dummy if item is negative.
type slot struct{ value, ordinal, item, offset int32 }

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
	item, room := 0, h.Width-overhead
	for v := range h.Values {
		w.tokens = append(w.tokens, c.Token(h.Values[v].Label))
		ordinal, offset := h.held(&h.Values[v], d.Kept), 0
		for ; item < len(d.items) && d.items[item].Label == h.Values[v].Label; item++ {
			size := d.items[item].size()
			for ; offset < size; offset += room {
				w.slots = append(w.slots, slot{int32(v), int32(ordinal), int32(item), int32(offset)})
				ordinal++
			}
			offset -= size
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
		body := dst[bodyOffset : width-recordTagSize]
		if s.item < 0 {
			clear(body)
		} else {
			putStream(body, w.draft.items[s.item:], int(s.offset))
		}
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
