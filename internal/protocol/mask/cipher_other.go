//go:build !amd64 || purego

package mask

type blockCipher = portableCipher
