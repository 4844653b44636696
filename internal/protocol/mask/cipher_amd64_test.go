//go:build !purego

package mask

import "testing"

// eachCipher runs test on every implementation that this processor can run.
func eachCipher(t *testing.T, test func(*testing.T)) {
	t.Helper()
	aes, double, wide, witness := hasAES, hasDouble, hasWide, witnessCipher
	defer func() { hasAES, hasDouble, hasWide, witnessCipher = aes, double, wide, witness }()
	t.Run("best", test)
	hasWide = false
	t.Run("without AVX-512", test)
	hasDouble = false
	t.Run("narrow", test)
	hasAES, witnessCipher = false, blockCipher{}
	witnessCipher.init((*[BlockSize]byte)([]byte(witnessKey)))
	t.Run("portable", test)
}
