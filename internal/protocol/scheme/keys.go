// Package scheme is the part of P-McDb that needs the key s1: tokens, groups,
// padding and sealing. It does no I/O. docs/format.md describes its bytes.
//
// An [Instance] is one P-McDb database with one searchable field: a multiset
// of [Item]s, each a searchable value's [Label] and a payload. A [Policy] cuts
// items into groups and pads them, giving [Draft]s. A [Codec] turns a draft
// into a sealed [Header] and a run of records, and turns records back into items.
package scheme

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
)

// Everything that this package seals has a version. It lies inside the seal, so
// that damage cannot pass for a newer format.
const (
	// Format is the version of headers and backups.
	Format = 1
	// NewestFormat is the newest version of a catalog, counters, a head and a page.
	NewestFormat = 2
)

var (
	// ErrIntegrity means that bytes are not what a holder of the keys wrote.
	ErrIntegrity = errors.New("integrity check failed: stored data is damaged, or a server is dishonest")
	// ErrNewerFormat means that a later release wrote the data.
	ErrNewerFormat = errors.New("the data has a newer format: upgrade pmcdb")
)

func damaged(what string) error { return fmt.Errorf("%w: %s", ErrIntegrity, what) }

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

// derive gives each purpose, and each instance, an independent key.
func (k *Keys) derive(purpose string, id uint64) []byte {
	info := binary.BigEndian.AppendUint64([]byte("pmcdb/v1/"+purpose+"/"), id)
	return must(hkdf.Expand(sha256.New, k.S1[:], string(info), 32))
}

// box seals messages that stand alone, as nonce ‖ AES-GCM(format ‖ message).
type box struct{ aead cipher.AEAD }

const (
	nonceSize  = 12
	boxTagSize = 16
)

func newBox(key []byte) box { return box{must(cipher.NewGCM(newBlock(key)))} }

// begin appends what precedes the message. The caller appends that and calls finish.
func (box) begin(dst []byte, nonce *[nonceSize]byte, format int) []byte {
	return append(append(dst, nonce[:]...), byte(format))
}

// finish encrypts, in place, what begin started at offset.
func (b box) finish(buf []byte, offset int, context []byte) []byte {
	body := offset + nonceSize
	return b.aead.Seal(buf[:body], buf[offset:body], buf[body:], context)
}

// open decrypts into dst's memory, and leaves sealed alone. It refuses a format past newest.
func (b box) open(dst, sealed, context []byte, what string, newest int) (message []byte, format int, err error) {
	if len(sealed) <= nonceSize+boxTagSize {
		return nil, 0, damaged(what + " is cut short")
	}
	plain, err := b.aead.Open(dst[:0], sealed[:nonceSize], sealed[nonceSize:], context)
	if err != nil {
		return nil, 0, damaged(what + " does not open")
	}
	if format = int(plain[0]); format < 1 || format > newest {
		return nil, 0, fmt.Errorf("%w (%s has format %d, and this release reads up to %d)", ErrNewerFormat, what, format, newest)
	}
	return plain[1:], format, nil
}
