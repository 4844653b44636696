//go:build !amd64 || purego

package mask

import "testing"

func eachCipher(t *testing.T, test func(*testing.T)) {
	t.Helper()
	test(t)
}
