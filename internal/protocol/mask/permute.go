package mask

import "encoding/binary"

// Permute fills positions with a uniformly random permutation, drawn from a
// secret seed that serves nothing else.
func Permute(positions []uint32, seed Seed) {
	source := draws{used: drawBytes}
	source.cipher.init((*[BlockSize]byte)(&seed))
	// Drawing ahead lets the swaps' cache misses overlap.
	var ahead [64]uint32
	for first := 0; first < len(positions); first += len(ahead) {
		drawn := ahead[:min(len(ahead), len(positions)-first)]
		for i := range drawn {
			drawn[i] = source.below(uint32(first+i) + 1)
		}
		for i, j := range drawn {
			positions[first+i] = positions[j]
			positions[j] = uint32(first + i)
		}
	}
}

const drawBytes = 16 * BlockSize

// draws are random numbers from AES in counter mode.
type draws struct {
	cipher  blockCipher
	counter uint64
	pool    [drawBytes]byte
	used    int
}

// below returns a number under n, by Lemire's method: the few draws that would
// bias the product's top half are rejected.
func (d *draws) below(n uint32) uint32 {
	for {
		if d.used == drawBytes {
			clear(d.pool[:])
			d.cipher.counterXOR(d.pool[:], d.pool[:], d.counter)
			d.counter, d.used = d.counter+drawBytes/BlockSize, 0
		}
		product := uint64(binary.LittleEndian.Uint32(d.pool[d.used:])) * uint64(n)
		d.used += 4
		if low := uint32(product); low >= n || low >= -n%n {
			return uint32(product >> 32)
		}
	}
}
