package mask

import (
	"crypto/aes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
)

// BlockSize is the size of a token. Every record width is a multiple of it.
const BlockSize = aes.BlockSize

type (
	// Key is one generation of s2, which users and the IWS hold.
	Key [32]byte
	// Seed selects the nonces of one run or arrangement. The SSS and RSS never see one.
	Seed [BlockSize]byte
	// Token stands for a value. It is the first block of each of the value's records.
	Token [BlockSize]byte
	// Blind is the paper's η. It hides the token of one lookup from the SSS.
	Blind [BlockSize]byte
	// Query is a blinded token, the paper's e*.
	Query [BlockSize]byte
)

// NewSeed returns a random seed.
func NewSeed() (seed Seed) {
	rand.Read(seed[:])
	return seed
}

// NewBlind returns a random blind.
func NewBlind() Blind { return Blind(NewSeed()) }

// Shift returns the seed XOR shift, which may be empty.
func (s Seed) Shift(shift []byte) Seed {
	subtle.XORBytes(s[:], s[:], shift)
	return s
}

// Query blinds a token.
func (b Blind) Query(token Token) Query { return Query(Seed(b).Shift(token[:])) }

// Secret is a Key made ready for use. It is safe for concurrent use.
type Secret struct {
	derive blockCipher
}

// NewSecret prepares key.
func NewSecret(key Key) *Secret {
	mac := hmac.New(sha256.New, key[:])
	mac.Write([]byte("pmcdb/v1 nonce keys"))
	s := &Secret{}
	s.derive.init((*[BlockSize]byte)(mac.Sum(nil)))
	return s
}

// Stream is the paper's Γ(s2, seed): AES-128 in counter mode from zero, under a
// key derived from both, so that a known nonce says nothing about the seed. The
// nonce of record i of width w is the w bytes at offset i×w.
type Stream struct {
	cipher blockCipher
}

// Stream returns the nonces of seed.
func (s *Secret) Stream(seed Seed) (stream Stream) {
	var key [BlockSize]byte
	s.derive.encryptXOR(key[:], key[:], seed[:])
	stream.cipher.init(&key)
	return stream
}

// batch is how many bytes of counters are encrypted at once.
const batch = 128 * BlockSize

// XOR masks or unmasks src into dst with the stream from offset on. The offset
// and len(src) are multiples of BlockSize; dst is src or does not overlap it.
func (s *Stream) XOR(dst, src []byte, offset int) {
	s.cipher.counterXOR(dst[:len(src)], src, uint64(offset/BlockSize))
}

// XORAt masks or unmasks, in place, one record of width bytes for each position.
func (s *Stream) XORAt(records []byte, width int, positions []uint32) {
	var counters [batch]byte
	filled := 0
	for _, position := range positions {
		for counter, left := uint64(position)*uint64(width/BlockSize), width; left > 0; {
			n := min(left, batch-filled)
			counter, left = count(counters[filled:filled+n], counter), left-n
			if filled += n; filled == batch {
				s.cipher.encryptXOR(records[:batch], records[:batch], counters[:])
				records, filled = records[batch:], 0
			}
		}
	}
	s.cipher.encryptXOR(records[:filled], records[:filled], counters[:filled])
}

// count numbers blocks whose first halves are zero, and returns the next number.
func count(blocks []byte, counter uint64) uint64 {
	for i := 0; i <= len(blocks)-BlockSize; i += BlockSize {
		binary.BigEndian.PutUint64(blocks[i+8:i+BlockSize], counter)
		counter++
	}
	return counter
}
