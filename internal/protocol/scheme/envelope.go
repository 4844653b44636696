package scheme

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
)

// ErrWrongKey means that an envelope was sealed under other keys.
var ErrWrongKey = errors.New("the key does not open this database")

const (
	fingerprintSize = 8
	addressSize     = 4 + fingerprintSize
)

// Vault seals envelopes: heads, the catalog, counters and the frames of a backup. An
// envelope shows which keys it needs, and its length.
type Vault struct {
	address [addressSize]byte
	box     box
}

// NewVault returns the vault of one generation of keys.
func NewVault(keys Keys) *Vault {
	// Both keys go in, so that a wrong s2 is found when the database is opened.
	bind := func(purpose string) []byte {
		mac := hmac.New(sha256.New, keys.derive(purpose, 0))
		mac.Write(keys.S2[:])
		return mac.Sum(nil)
	}
	v := &Vault{box: newBox(bind("envelope"))}
	binary.BigEndian.PutUint32(v.address[:], keys.Generation)
	copy(v.address[4:], bind("fingerprint"))
	return v
}

// Seal returns an envelope that opens only with the same context.
func (v *Vault) Seal(message []byte, context string) []byte {
	return v.SealAs(Format, message, context)
}

// SealAs is Seal for a message of a given format.
func (v *Vault) SealAs(format int, message []byte, context string) []byte {
	var nonce [nonceSize]byte
	rand.Read(nonce[:])
	buf := slices.Grow([]byte(nil), addressSize+nonceSize+1+len(message)+boxTagSize)
	buf = v.box.begin(append(buf, v.address[:]...), &nonce, format)
	return v.box.finish(append(buf, message...), addressSize, []byte(context))
}

// Generation returns the generation of keys that an envelope claims to need.
func Generation(envelope []byte) (uint32, error) {
	if len(envelope) < addressSize {
		return 0, damaged("an envelope is cut short")
	}
	return binary.BigEndian.Uint32(envelope), nil
}

// Open returns an envelope's message; what names it in errors. The error is
// ErrWrongKey only if nothing about the envelope fits these keys, so that one
// damaged field is reported as damage.
func (v *Vault) Open(envelope []byte, context, what string) ([]byte, error) {
	message, _, err := v.open(envelope, context, what, Format)
	return message, err
}

// OpenAny is Open for a message of any format up to NewestFormat, which it also returns.
func (v *Vault) OpenAny(envelope []byte, context, what string) (message []byte, format int, err error) {
	return v.open(envelope, context, what, NewestFormat)
}

func (v *Vault) open(envelope []byte, context, what string, newest int) (message []byte, format int, err error) {
	if _, err := Generation(envelope); err != nil {
		return nil, 0, err
	}
	message, format, err = v.box.open(nil, envelope[addressSize:], []byte(context), what, newest)
	ours := hmac.Equal(envelope[4:addressSize], v.address[4:])
	switch {
	case errors.Is(err, ErrIntegrity) && !ours:
		return nil, 0, ErrWrongKey
	case err != nil:
		return nil, 0, err
	case [addressSize]byte(envelope) != v.address:
		return nil, 0, damaged(what + " names the wrong keys")
	}
	return message, format, nil
}
