// Package stored encodes the servers' own bookkeeping. No key of the client's
// protects it, so each value ends in a checksum that also covers where it is kept.
package stored

//go:generate go run github.com/bufbuild/buf/cmd/buf@v1.75.0 generate

import (
	"context"
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"google.golang.org/protobuf/proto"

	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Place is a digest of a value's key.
type Place uint32

// Named returns the place of a named value.
func Named(name string) Place { return Place(crc32.Checksum([]byte(name), castagnoli)) }

// Numbered returns the place of a value whose key is numbers.
func Numbered(numbers ...uint64) Place {
	var sum uint64
	for _, n := range numbers {
		sum = (sum ^ sum>>32 ^ n) * 0x9e3779b97f4a7c15
	}
	return Place(sum >> 32)
}

// Encode returns m with its checksum.
func Encode(place Place, m proto.Message) ([]byte, error) {
	data, err := proto.MarshalOptions{}.MarshalAppend(make([]byte, 0, 96), m)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", wire.ErrInvalid, err)
	}
	return binary.LittleEndian.AppendUint32(data, crc32.Update(uint32(place), castagnoli, data)), nil
}

// Decode is the inverse of Encode.
func Decode(place Place, data []byte, m proto.Message) error {
	end := len(data) - crc32.Size
	if end < 0 || binary.LittleEndian.Uint32(data[end:]) != crc32.Update(uint32(place), castagnoli, data[:end]) ||
		proto.Unmarshal(data[:end], m) != nil {
		return fmt.Errorf("%w: a stored %s fails its checksum; restore from a backup",
			wire.ErrCorrupt, m.ProtoReflect().Descriptor().Name())
	}
	return nil
}

// Get decodes the named value into m, and reports whether there is one.
func Get(ctx context.Context, values store.Values, name string, m proto.Message) (bool, error) {
	data, err := values.Value(ctx, name)
	if err != nil || data == nil {
		return false, err
	}
	return true, Decode(Named(name), data, m)
}

// Set stores m under name.
func Set(ctx context.Context, tx store.IndexTx, name string, m proto.Message) error {
	data, err := Encode(Named(name), m)
	if err != nil {
		return err
	}
	return tx.SetValue(ctx, name, data)
}

// Edit returns the change that decodes a value, if there is one, applies edit
// and encodes the result.
func Edit[M any, P interface {
	*M
	proto.Message
}](name string, edit func(m P, found bool) error) store.Change {
	return store.Change{Name: name, Apply: func(old []byte) ([]byte, error) {
		m := P(new(M))
		if old != nil {
			if err := Decode(Named(name), old, m); err != nil {
				return nil, err
			}
		}
		if err := edit(m, old != nil); err != nil {
			return nil, err
		}
		return Encode(Named(name), m)
	}}
}
