// Package scheme is the part of P-McDb that needs the key s1: tokens, groups,
// padding and sealing. It does no I/O. docs/format.md describes its bytes.
package scheme

import "crypto/rand"

// Keys are one generation of a database's secrets. No server may hold S1, and
// only the IWS may hold S2.
type Keys struct {
	// Generation counts rotations, from 1.
	Generation uint32
	S1, S2     [32]byte
}

// NewKeys returns random keys for a generation.
func NewKeys(generation uint32) Keys {
	k := Keys{Generation: generation}
	rand.Read(k.S1[:])
	rand.Read(k.S2[:])
	return k
}
