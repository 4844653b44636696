//go:build !purego

package mask

import "github.com/klauspost/cpuid/v2"

// The standard library has no call that encrypts many unrelated blocks, which
// is what witnesses and permuted nonces need, and it allocates for every key.
var (
	hasAES    = cpuid.CPU.Supports(cpuid.AESNI, cpuid.SSSE3)
	hasDouble = hasAES && cpuid.CPU.Supports(cpuid.VAES, cpuid.AVX2)
	hasWide   = hasAES && cpuid.CPU.Supports(cpuid.VAES, cpuid.AVX512F)
)

// What one turn of the AVX2 loop and of the AVX-512 loop encrypts.
const (
	doubleBytes = 8 * BlockSize
	wideBytes   = 16 * BlockSize
)

type roundKeys [11][BlockSize]byte

// blockCipher is portableCipher on the processor's AES instructions, if it has them.
type blockCipher struct {
	keys     roundKeys
	portable portableCipher
}

//go:noescape
func expandKey(keys *roundKeys, key *[BlockSize]byte)

//go:noescape
func encryptXORNarrow(keys *roundKeys, dst, src, in *byte, size int)

//go:noescape
func encryptXORDouble(keys *roundKeys, dst, src, in *byte, size int)

//go:noescape
func encryptXORWide(keys *roundKeys, dst, src, in *byte, size int)

func (c *blockCipher) init(key *[BlockSize]byte) {
	if hasAES {
		expandKey(&c.keys, key)
	} else {
		c.portable.init(key)
	}
}

func (c *blockCipher) encryptXOR(dst, src, in []byte) {
	if !hasAES {
		c.portable.encryptXOR(dst, src, in)
		return
	}
	size, done := len(in)&^(BlockSize-1), 0
	dst, src = dst[:size], src[:size]
	if hasWide && size >= wideBytes {
		done = size &^ (wideBytes - 1)
		encryptXORWide(&c.keys, &dst[0], &src[0], &in[0], done)
	} else if hasDouble && size >= doubleBytes {
		done = size &^ (doubleBytes - 1)
		encryptXORDouble(&c.keys, &dst[0], &src[0], &in[0], done)
	}
	if done < size {
		encryptXORNarrow(&c.keys, &dst[done], &src[done], &in[done], size-done)
	}
}

func (c *blockCipher) counterXOR(dst, src []byte, counter uint64) {
	if !hasAES {
		c.portable.counterXOR(dst, src, counter)
		return
	}
	var counters [batch]byte
	for len(src) > 0 {
		n := min(len(src), batch)
		counter = count(counters[:n], counter)
		c.encryptXOR(dst, src, counters[:n])
		dst, src = dst[n:], src[n:]
	}
}
