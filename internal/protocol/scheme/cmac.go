package scheme

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
)

// cmac is AES-CMAC (RFC 4493), which the standard library does not export. It
// costs one AES block for a short value, a tenth of what HMAC does.
type cmac struct {
	block          cipher.Block
	whole, partial [aes.BlockSize]byte
}

func newCMAC(key []byte) cmac {
	m := cmac{block: newBlock(key)}
	m.block.Encrypt(m.whole[:], m.whole[:])
	m.whole = double(m.whole)
	m.partial = double(m.whole)
	return m
}

// double multiplies by x in GF(2^128), in constant time.
func double(in [aes.BlockSize]byte) (out [aes.BlockSize]byte) {
	for i := range aes.BlockSize - 1 {
		out[i] = in[i]<<1 | in[i+1]>>7
	}
	out[aes.BlockSize-1] = in[aes.BlockSize-1]<<1 ^ in[0]>>7*0x87
	return out
}

// sum writes to the caller's buffer, so that nothing escapes to the heap.
func (m *cmac) sum(out *[aes.BlockSize]byte, message []byte) {
	*out = [aes.BlockSize]byte{}
	for len(message) > aes.BlockSize {
		subtle.XORBytes(out[:], out[:], message)
		m.block.Encrypt(out[:], out[:])
		message = message[aes.BlockSize:]
	}
	subkey := &m.whole
	if n := subtle.XORBytes(out[:], out[:], message); n < aes.BlockSize {
		out[n] ^= 0x80
		subkey = &m.partial
	}
	subtle.XORBytes(out[:], out[:], subkey[:])
	m.block.Encrypt(out[:], out[:])
}

func newBlock(key []byte) cipher.Block { return must(aes.NewCipher(key)) }

// must is for constructors that fail only on a size that is constant here.
func must[T any](v T, err error) T {
	if err != nil {
		panic("scheme: " + err.Error())
	}
	return v
}
