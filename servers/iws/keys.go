package iws

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
	"fmt"
	"sync"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/stored"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// keyring holds the generations of s2. With a seal it is a cache of the store;
// without one it is the only copy.
type keyring struct {
	seal cipher.AEAD

	mu      sync.Mutex
	changes uint64 // the head's count when the cache was filled
	keys    map[uint32]heldKey
}

type heldKey struct {
	key    mask.Key
	secret *mask.Secret
}

func newKeyring(storeKey *[32]byte) (*keyring, error) {
	ring := &keyring{keys: map[uint32]heldKey{}}
	if storeKey == nil {
		return ring, nil
	}
	block, err := aes.NewCipher(storeKey[:])
	if err == nil {
		ring.seal, err = cipher.NewGCMWithRandomNonce(block)
	}
	return ring, err
}

func keyName(generation uint32) string { return fmt.Sprintf("key/%08x", generation) }

func keyLabel(generation uint32) []byte { return []byte("pmcdb/v1 stored " + keyName(generation)) }

func (k *keyring) secret(ctx context.Context, from store.Values, head *stored.Head, generation uint32) (*mask.Secret, error) {
	k.mu.Lock()
	if k.seal != nil && head.GetKeyChanges() > k.changes {
		k.changes = head.GetKeyChanges()
		clear(k.keys)
	}
	held, ok := k.keys[generation]
	changes := k.changes
	k.mu.Unlock()
	if ok {
		return held.secret, nil
	}
	key, err := k.load(ctx, from, generation)
	if err != nil {
		return nil, err
	}
	if key == nil {
		return nil, fmt.Errorf("%w: generation %d", wire.ErrNoKey, generation)
	}
	held = heldKey{*key, mask.NewSecret(*key)}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.changes == changes {
		k.keys[generation] = held
	}
	return held.secret, nil
}

// load returns the stored key of a generation, or nil.
func (k *keyring) load(ctx context.Context, from store.Values, generation uint32) (*mask.Key, error) {
	if k.seal == nil {
		return nil, nil //nolint:nilnil // absence is no error
	}
	sealed, err := from.Value(ctx, keyName(generation))
	if err != nil || sealed == nil {
		return nil, err
	}
	key, err := k.seal.Open(nil, nil, sealed, keyLabel(generation))
	if err != nil || len(key) != len(mask.Key{}) {
		return nil, fmt.Errorf("%w: the IWS's store key does not open generation %d of s2", wire.ErrCorrupt, generation)
	}
	return (*mask.Key)(key), nil
}

// SetKey implements wire.IWS. It never replaces one key by another, which would
// make every group of that generation unreadable.
func (s *Service) SetKey(ctx context.Context, change *wire.KeyChange) (*wire.Empty, error) {
	if err := access.Require(ctx, wire.RoleAdmin); err != nil {
		return nil, err
	}
	if size := len(change.GetKey()); size != 0 && size != len(mask.Key{}) {
		return nil, invalid("a key of %d bytes", size)
	}
	if s.keys.seal == nil {
		return &wire.Empty{}, s.keys.hold(change)
	}
	return &wire.Empty{}, s.update(ctx, true, func(tx store.IndexTx, head *stored.Head) error {
		head.KeyChanges++
		return s.keys.save(ctx, tx, change)
	})
}

func sameKey(held *mask.Key, change *wire.KeyChange) error {
	if subtle.ConstantTimeCompare(held[:], change.GetKey()) != 1 {
		return fmt.Errorf("%w: the IWS already has another key of generation %d", wire.ErrMismatch, change.GetGeneration())
	}
	return nil
}

func (k *keyring) hold(change *wire.KeyChange) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	held, ok := k.keys[change.GetGeneration()]
	switch {
	case len(change.GetKey()) == 0:
		delete(k.keys, change.GetGeneration())
	case ok:
		return sameKey(&held.key, change)
	default:
		key := mask.Key(change.GetKey())
		k.keys[change.GetGeneration()] = heldKey{key, mask.NewSecret(key)}
	}
	return nil
}

func (k *keyring) save(ctx context.Context, tx store.IndexTx, change *wire.KeyChange) error {
	generation := change.GetGeneration()
	if len(change.GetKey()) == 0 {
		return tx.SetValue(ctx, keyName(generation), nil)
	}
	held, err := k.load(ctx, tx, generation)
	if err != nil {
		return err
	}
	if held == nil {
		return tx.SetValue(ctx, keyName(generation), k.seal.Seal(nil, nil, change.GetKey(), keyLabel(generation)))
	}
	if err := sameKey(held, change); err != nil {
		return err
	}
	return errUnchanged
}
