package iws

import (
	"context"
	"errors"
	"math/bits"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/stored"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// view is one user's sight of one version. It holds no transaction: collection
// removes all of a key's superseded entries at once, so an entry that is found
// is the right one, and only absence needs confirming, by settled.
type view struct {
	*Service
	rights  access.Rights
	latest  *stored.Head
	version uint64
	schema  *schema
}

// open checks the caller and the version.
func (s *Service) open(ctx context.Context, version uint64) (v view, err error) {
	v.Service = s
	if v.rights, err = s.users.Rights(ctx); err != nil {
		return v, err
	}
	err = v.moveTo(ctx, version)
	return v, err
}

func (v *view) moveTo(ctx context.Context, version uint64) (err error) {
	for {
		if v.latest, err = v.head(ctx, v.store); err != nil {
			return err
		}
		if v.version, err = readable(v.latest, version); err != nil {
			return err
		}
		if v.schema, err = v.schemaAt(ctx, v.store, v.latest, v.version); !overtaken(version, err) {
			return err
		}
	}
}

// overtaken reports that the latest version was collected while it was being
// read, so that the read should start again.
func overtaken(requested uint64, err error) bool {
	return requested == 0 && errors.Is(err, wire.ErrExpired)
}

func (s *Service) stillReadable(ctx context.Context, from store.Values, version uint64) error {
	head, err := s.head(ctx, from)
	if err == nil {
		_, err = readable(head, version)
	}
	return err
}

// settled confirms that collection took nothing from the reads so far.
func (v *view) settled(ctx context.Context) error { return v.stillReadable(ctx, v.store, v.version) }

// mayRead checks the grant on an index, and reports whether the index exists.
func (v *view) mayRead(index uint64) (bool, error) {
	table := v.schema.owners[index]
	if table == 0 {
		return false, nil
	}
	return true, v.rights.Check(wire.Access_ACCESS_READ, table)
}

// position numbers the trie's nodes from left to right, so that a subtree is a
// range: the path, then a one, then zeros.
func position(p mask.Prefix) int64 {
	depth := p.Depth()
	return int64(((p^1<<depth)<<1 | 1) << (mask.MaxDepth - depth))
}

func prefixAt(position int64) mask.Prefix {
	return (1<<63 | mask.Prefix(position)) >> (bits.TrailingZeros64(uint64(position)) + 1)
}

func groupKey(index uint64, p mask.Prefix) store.Key {
	return store.Key{Index: int64(index), Position: position(p)}
}

func subtree(index uint64, p mask.Prefix, version uint64, limit int) store.Span {
	middle := position(p)
	reach := middle&-middle - 1
	return store.Span{Index: int64(index), First: middle - reach, Last: middle + reach, At: mask.Version(version), Limit: limit}
}

func decodeGroup(entry *store.Entry) (*wire.Group, error) {
	group := &wire.Group{}
	if err := stored.Decode(placeOf(entry), entry.Public, group); err != nil {
		return nil, err
	}
	group.Index, group.Prefix = uint64(entry.Index), uint64(prefixAt(entry.Position))
	group.Version, group.Header = uint64(entry.Version), entry.Sealed
	return group, nil
}

func clampVersion(version uint64) mask.Version { return min(mask.Version(version), everything) }

// leaf returns the group at or above a prefix, or one with no version.
func (v *view) leaf(ctx context.Context, index uint64, prefix mask.Prefix, have uint64) (*wire.Group, error) {
	if !prefix.Valid() {
		return nil, invalid("prefix %#x", uint64(prefix))
	}
	exists, err := v.mayRead(index)
	if err != nil {
		return nil, err
	}
	var below []int64
	for node := prefix; exists && node != 0 && len(below) == 0; node >>= 1 {
		entry, err := v.store.Entry(ctx, groupKey(index, node), mask.Version(v.version), clampVersion(have))
		switch {
		case err != nil:
			return nil, err
		case entry.Live && have != 0 && (node != prefix || uint64(entry.Version) < have):
			return v.leaf(ctx, index, prefix, 0) // the caller's header is another group's
		case entry.Live:
			return decodeGroup(&entry)
		case node == prefix:
			if below, err = v.store.Positions(ctx, subtree(index, prefix, v.version, 1)); err != nil {
				return nil, err
			}
		}
	}
	return &wire.Group{Index: index, Prefix: uint64(prefix), Split: len(below) > 0}, v.settled(ctx)
}
