package mask

import (
	"encoding/binary"
	"slices"
)

// WitnessSize is the size of one record's witness.
const WitnessSize = BlockSize

const witnessKey = "pmcdb/v1 witness"

// witnessCipher has a fixed, public key. The paper's H′(x) is its encryption of
// x, XORed with x: without that feed-forward, anyone could invert it.
var witnessCipher = func() (c blockCipher) {
	c.init((*[BlockSize]byte)([]byte(witnessKey)))
	return c
}()

// block is sixteen bytes that can be compared and XORed in registers.
type block struct{ low, high uint64 }

func load(b []byte) block {
	return block{binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[8:BlockSize])}
}

func (x block) storeXOR(b []byte, y block) {
	binary.LittleEndian.PutUint64(b, x.low^y.low)
	binary.LittleEndian.PutUint64(b[8:BlockSize], x.high^y.high)
}

// NonceBlind fills witnesses with H′(nonce XOR blind) for the records of an
// arrangement from position first on, using the part of each nonce that masks
// the token.
func NonceBlind(witnesses []byte, fresh *Stream, blind Blind, first, width int) {
	var counters, blinds [batch]byte
	for i, b := 0, load(blind[:]); i < min(len(witnesses), batch); i += BlockSize {
		b.storeXOR(blinds[i:], block{})
	}
	step := uint64(width / BlockSize)
	for counter := uint64(first) * step; len(witnesses) > 0; {
		out := witnesses[:min(len(witnesses), batch)]
		for i := 0; i < len(out); i += BlockSize {
			binary.BigEndian.PutUint64(counters[i+8:], counter)
			counter += step
		}
		fresh.cipher.encryptXOR(out, blinds[:len(out)], counters[:len(out)])
		witnessCipher.encryptXOR(out, out, out)
		witnesses = witnesses[len(out):]
	}
}

// Search appends the positions of the records for which H′(masked token XOR
// query) is the witness. The first of records is at position first.
func Search(positions []uint32, records, witnesses []byte, query Query, first, width int) []uint32 {
	var hashes [batch]byte
	q := load(query[:])
	for len(witnesses) > 0 {
		size := min(len(witnesses), batch)
		for i := 0; i < size; i += BlockSize {
			load(records).storeXOR(hashes[i:], q)
			records = records[width:]
		}
		witnessCipher.encryptXOR(hashes[:size], hashes[:size], hashes[:size])
		for i := 0; i < size; i += BlockSize {
			if load(hashes[i:]) == load(witnesses[i:]) {
				positions = append(positions, uint32(first+i/BlockSize))
			}
		}
		witnesses, first = witnesses[size:], first+size/BlockSize
	}
	return positions
}

// Move says where consecutive records of one run go in an arrangement.
type Move struct {
	Positions   []uint32
	StoredWidth int
	Width       int // of the arrangement; zeros extend a narrower record
}

// Fits reports whether the move makes sense for an arrangement of so many
// records, with so many bytes of pads.
func (m Move) Fits(records, pads int) bool {
	return m.StoredWidth > 0 && m.StoredWidth <= m.Width && len(m.Positions) > 0 &&
		pads == len(m.Positions)*m.Width && int(slices.Max(m.Positions)) < records
}

// PreShuffle fills pads with each record's old nonce XOR its fresh one. The
// move starts at record first of the run that old masks.
func PreShuffle(pads []byte, old, fresh *Stream, first int, move Move) {
	clear(pads)
	if move.StoredWidth == move.Width {
		old.XOR(pads, pads, first*move.Width)
	} else {
		for i := range move.Positions {
			pad := pads[i*move.Width:][:move.StoredWidth]
			old.XOR(pad, pad, (first+i)*move.StoredWidth)
		}
	}
	fresh.XORAt(pads, move.Width, move.Positions)
}

// Shuffle puts each record, XORed with its pad, at its position in arrangement.
func Shuffle(arrangement, records, pads []byte, move Move) { scatter(arrangement, records, pads, move) }
