package profile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"filippo.io/age"

	"github.com/pmcdb/pmcdb/internal/identity/keyfile"
	"github.com/pmcdb/pmcdb/internal/identity/pki"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// The servers keep each user's public key and envelope, and the admin signs
// both. Otherwise a server could have new keys wrapped to a key of its own, or
// hand a user keys that it knows.
const (
	purposePublicKey = "public key v1"
	purposeEnvelope  = "envelope v1"
)

// PublicKey returns the profile's public key, signed for the servers to keep.
func (p *Profile) PublicKey(ca *pki.Authority) ([]byte, error) {
	identity, err := age.ParseHybridIdentity(p.AgeIdentity)
	if err != nil {
		return nil, err
	}
	return ca.Sign(purposePublicKey, p.User, []byte(identity.Recipient().String()))
}

// Wrap returns an envelope of keys that only the user can open. No generation
// of the database's keys helps to open it.
func Wrap(ca *pki.Authority, user *wire.User, keys keyfile.Ring) ([]byte, error) {
	publicKey, err := pki.Verify(ca.Certificate, purposePublicKey, user.GetName(), user.GetPublicKey())
	if err != nil {
		return nil, fmt.Errorf("the public key of user %q: %w", user.GetName(), err)
	}
	recipient, err := age.ParseHybridRecipient(string(publicKey))
	if err != nil {
		return nil, err
	}
	var sealed bytes.Buffer
	w, err := age.Encrypt(&sealed, recipient)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(json.NewEncoder(w).Encode(keys), w.Close()); err != nil {
		return nil, err
	}
	return ca.Sign(purposeEnvelope, user.GetName(), sealed.Bytes())
}

// Unwrap opens an envelope that the admin made for this profile.
func (p *Profile) Unwrap(envelope []byte) (keyfile.Ring, error) {
	sealed, err := pki.Verify(p.CA, purposeEnvelope, p.User, envelope)
	if err != nil {
		return nil, err
	}
	identity, err := age.ParseHybridIdentity(p.AgeIdentity)
	if err != nil {
		return nil, err
	}
	r, err := age.Decrypt(bytes.NewReader(sealed), identity)
	if err != nil {
		return nil, errors.New("they are for a newer profile of this user: use that one")
	}
	plain, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	var keys keyfile.Ring
	err = json.Unmarshal(plain, &keys)
	return keys, err
}
