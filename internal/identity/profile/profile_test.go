package profile

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/internal/identity/keyfile"
	"github.com/pmcdb/pmcdb/internal/identity/pki"
	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newUser(ca *pki.Authority, name string) (*Profile, *wire.User) {
	p := must(New(ca, wire.Caller{Role: wire.RoleUser, User: name}, time.Hour, cluster.Addresses{}, keyfile.New().Keys))
	return p, &wire.User{Name: name, PublicKey: must(p.PublicKey(ca))}
}

func TestOnlyItsUserOpensAnEnvelope(t *testing.T) {
	ca, keys := must(pki.NewAuthority()), keyfile.New().Keys
	alice, record := newUser(ca, "alice")
	envelope := must(Wrap(ca, record, keys))
	if !slices.Equal(must(alice.Unwrap(envelope)), keys) {
		t.Error("the keys changed")
	}
	for _, name := range []string{"alice", "bob"} {
		other, _ := newUser(ca, name)
		other.Keys = alice.Keys
		if _, err := other.Unwrap(envelope); err == nil {
			t.Errorf("another profile of %s opened it", name)
		}
	}
	if _, err := alice.Authority(); !errors.Is(err, ErrNotAdmin) {
		t.Errorf("a user's profile gives the CA: %v", err)
	}
}

func TestAServerCannotSubstituteKeys(t *testing.T) {
	ca, serversCA, keys := must(pki.NewAuthority()), must(pki.NewAuthority()), keyfile.New().Keys
	alice, record := newUser(ca, "alice")
	_, bob := newUser(ca, "bob")
	_, invented := newUser(serversCA, "alice")
	for _, publicKey := range [][]byte{bob.GetPublicKey(), invented.GetPublicKey(), nil, {200}} {
		if _, err := Wrap(ca, &wire.User{Name: "alice", PublicKey: publicKey}, keys); !errors.Is(err, pki.ErrForged) {
			t.Errorf("wrapping to a false public key: %v", err)
		}
	}
	forged := must(Wrap(serversCA, &wire.User{Name: "alice", PublicKey: must(alice.PublicKey(serversCA))}, keys))
	for _, envelope := range [][]byte{forged, record.GetPublicKey()} {
		if _, err := alice.Unwrap(envelope); !errors.Is(err, pki.ErrForged) {
			t.Errorf("opening a false envelope: %v", err)
		}
	}
}

func TestNewerProfileIsRefused(t *testing.T) {
	doc := keyfile.Document{JSON: []byte(`{"format": "pmcdb profile", "version": 2}`)}
	if _, err := Parse(doc); !errors.Is(err, keyfile.ErrNewerFormat) {
		t.Errorf("got %v", err)
	}
}
