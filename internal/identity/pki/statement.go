package pki

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
)

// ErrForged means that a statement is not the admin's, or is about something else.
var ErrForged = errors.New("the admin's signature does not match")

// Sign returns payload behind the CA's signature, so that a server can keep it
// without being able to alter it or to pass it off for another purpose or user.
func (a *Authority) Sign(purpose, user string, payload []byte) ([]byte, error) {
	signature, err := ecdsa.SignASN1(rand.Reader, a.key, digest(purpose, user, payload))
	if err != nil {
		return nil, err
	}
	return append(append([]byte{byte(len(signature))}, signature...), payload...), nil
}

// Verify returns the payload of a statement that Sign made.
func Verify(caPEM, purpose, user string, statement []byte) ([]byte, error) {
	ca, err := ParseCertificate(caPEM)
	if err != nil {
		return nil, err
	}
	key, ok := ca.PublicKey.(*ecdsa.PublicKey)
	if !ok || len(statement) == 0 || len(statement) <= int(statement[0]) {
		return nil, ErrForged
	}
	end := 1 + int(statement[0])
	if !ecdsa.VerifyASN1(key, digest(purpose, user, statement[end:]), statement[1:end]) {
		return nil, ErrForged
	}
	return statement[end:], nil
}

// digest starts with text, so that what it hashes is never a certificate's DER.
func digest(purpose, user string, payload []byte) []byte {
	h := sha256.New()
	fmt.Fprintf(h, "pmcdb statement v1\x00%s\x00%s\x00", purpose, user)
	h.Write(payload)
	return h.Sum(nil)
}
