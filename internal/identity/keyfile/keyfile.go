// Package keyfile stores secrets: the key file of an embedded database, and
// the envelope that it shares with profiles. A file is versioned JSON with mode
// 0600, optionally encrypted to a passphrase in the age format.
package keyfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/scheme"
)

// Format is the format of an embedded database's key file.
var Format = Header{Format: "pmcdb key file", Version: 1}

// File is the content of a key file.
type File struct {
	Header
	Keys Ring `json:"keys"`
}

// New returns a key file with random keys.
func New() *File {
	return &File{Header: Format, Keys: Ring{scheme.NewKeys(1)}}
}

// Parse reads a key file that Unlock has opened.
func Parse(doc Document) (*File, error) {
	var f File
	if err := Decode(doc, Format, &f); err != nil {
		return nil, err
	}
	if len(f.Keys) == 0 {
		return nil, fmt.Errorf("%s holds no key: restore it from a copy", doc.Name)
	}
	return &f, nil
}

// A Ring holds generations of keys, oldest first. Retired ones stay, because
// older backups need them.
type Ring []scheme.Keys

// Newest returns the last generation of a Ring that is not empty.
func (r Ring) Newest() scheme.Keys { return r[len(r)-1] }

// Find returns one generation.
func (r Ring) Find(generation uint32) (scheme.Keys, bool) {
	i := slices.IndexFunc(r, func(k scheme.Keys) bool { return k.Generation == generation })
	if i < 0 {
		return scheme.Keys{}, false
	}
	return r[i], true
}

// Merge returns r with the generations that only other has.
func (r Ring) Merge(other Ring) Ring {
	merged := slices.Clone(r)
	for _, k := range other {
		if _, ok := merged.Find(k.Generation); !ok {
			merged = append(merged, k)
		}
	}
	slices.SortFunc(merged, func(a, b scheme.Keys) int { return int(a.Generation) - int(b.Generation) })
	return merged
}

type storedKeys struct {
	Generation uint32 `json:"generation"`
	S1         []byte `json:"s1"`
	S2         []byte `json:"s2"`
}

// MarshalJSON writes the keys in base64.
func (r Ring) MarshalJSON() ([]byte, error) {
	stored := make([]storedKeys, len(r))
	for i := range r {
		stored[i] = storedKeys{r[i].Generation, r[i].S1[:], r[i].S2[:]}
	}
	return json.Marshal(stored)
}

// UnmarshalJSON refuses short keys and generations out of order.
func (r *Ring) UnmarshalJSON(data []byte) error {
	var stored []storedKeys
	if err := json.Unmarshal(data, &stored); err != nil {
		return err
	}
	*r = make(Ring, len(stored))
	var last uint32
	for i, s := range stored {
		k := &(*r)[i]
		if s.Generation <= last || len(s.S1) != len(k.S1) || len(s.S2) != len(k.S2) {
			return errors.New("a key is malformed")
		}
		k.Generation, last = s.Generation, s.Generation
		copy(k.S1[:], s.S1)
		copy(k.S2[:], s.S2)
	}
	return nil
}
