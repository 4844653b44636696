package mask

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
	"encoding/binary"
)

// portableCipher is AES-128 from the standard library. It works on copies, since
// whatever is passed to a cipher.Block moves to the heap, and would do so for
// the callers of the assembly too.
type portableCipher struct {
	block cipher.Block
}

func (c *portableCipher) init(key *[BlockSize]byte) {
	copied := *key
	block, err := aes.NewCipher(copied[:])
	if err != nil {
		panic(err) // the key's size is a constant
	}
	c.block = block
}

// encryptXOR sets dst to src XOR the encryption of each block of in.
func (c *portableCipher) encryptXOR(dst, src, in []byte) {
	blocks := append([]byte(nil), in...)
	for i := 0; i < len(blocks); i += BlockSize {
		c.block.Encrypt(blocks[i:], blocks[i:])
	}
	subtle.XORBytes(dst, src, blocks)
}

// counterXOR sets dst to src XOR the encryptions of counter, counter+1 and so on.
func (c *portableCipher) counterXOR(dst, src []byte, counter uint64) {
	var first [BlockSize]byte
	binary.BigEndian.PutUint64(first[8:], counter)
	stream := cipher.NewCTR(c.block, first[:])
	blocks := make([]byte, min(len(src), 8*batch))
	for len(src) > 0 {
		n := copy(blocks, src)
		stream.XORKeyStream(blocks[:n], blocks[:n])
		copy(dst, blocks[:n])
		dst, src = dst[n:], src[n:]
	}
}
