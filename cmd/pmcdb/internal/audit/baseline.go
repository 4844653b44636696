package audit

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/audit/infer"
)

// A hashIndex is the deterministic target: a keyed hash of the value beside
// each encrypted row. Its server sees the hashes and the rows that they match.
type hashIndex struct {
	key  [32]byte
	rows map[infer.GroupID][]uint64
	next uint64
}

func (x *hashIndex) hash(value string) infer.GroupID {
	mac := hmac.New(sha256.New, x.key[:])
	mac.Write([]byte(value))
	return infer.GroupID(mac.Sum(nil))
}

// insert adds rows of one value, and returns the hash that the server saw.
func (x *hashIndex) insert(value string, rows int) infer.GroupID {
	h := x.hash(value)
	for range rows {
		x.rows[h] = append(x.rows[h], x.next)
		x.next++
	}
	return h
}

// trace queries every value, and the last again. An update shows this server
// just what a lookup does, so one trace serves all workloads.
func (x *hashIndex) trace(c *Column) *infer.Trace {
	t := &infer.Trace{Stored: map[infer.GroupID]infer.Shape{}}
	for h, rows := range x.rows {
		t.Stored[h] = infer.Shape{Records: len(rows), Values: 1}
	}
	for _, pick := range withRepeats(c.counts.Sample(len(c.values))) {
		h := x.hash(c.values[pick.Value])
		seen := infer.Observation{Group: h, Matches: len(x.rows[h]), Places: fingerprint(x.rows[h])}
		t.Probes = append(t.Probes, infer.Probe{Pick: pick, Seen: seen})
	}
	return t
}

// watchBaseline runs the workloads on a deterministic index.
func watchBaseline(c *Column) evidence {
	x := &hashIndex{rows: map[infer.GroupID][]uint64{}}
	rand.Read(x.key[:])
	for v, value := range c.values {
		x.insert(value, c.counts[v])
	}
	before := x.trace(c)
	planted := map[infer.GroupID][]int{}
	for v, value := range c.values {
		planted[x.insert(value, 1)] = []int{v}
	}
	after := x.trace(c)
	after.Planted = planted
	return evidence{traces{before, before}, traces{after, after}}
}

// fingerprint hashes a set of places.
func fingerprint[T uint32 | uint64](places []T) infer.Fingerprint {
	var encoded []byte
	for _, p := range slices.Sorted(slices.Values(places)) {
		encoded = binary.BigEndian.AppendUint64(encoded, uint64(p))
	}
	return sha256.Sum256(encoded)
}
