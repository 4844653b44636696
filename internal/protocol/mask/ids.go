// Package mask is the part of the scheme that needs no s1: identifiers, nonce
// streams, permutations, and the paper's NonceBlind, Search, PreShuffle and
// Shuffle. It is pure, and the servers and the client share it.
package mask

import "math/bits"

type (
	// DatabaseID tells one database's stores from another's. It is public.
	DatabaseID [16]byte
	// TableID is random, public and never zero.
	TableID uint64
	// IndexID is random, public and never zero.
	IndexID uint64
	// Version counts commits, from 1 for the empty database.
	Version uint64
	// Epoch names one holding of the write lock. Epochs only rise.
	Epoch uint64
	// Generation numbers the keys that rotation replaces.
	Generation uint32
)

// RunID is the epoch that staged a run, followed by a sequence number. It
// repeats if both stores are rolled back, so it must not serve as a nonce.
type RunID uint64

const sequenceBits = 24

// MaxSequence is the greatest sequence number of a run in one epoch.
const MaxSequence = 1<<sequenceBits - 1

// Run returns the id of the epoch's run with a sequence number up to MaxSequence.
func (e Epoch) Run(sequence uint32) RunID { return RunID(e)<<sequenceBits | RunID(sequence) }

// Epoch returns the epoch that staged the run.
func (r RunID) Epoch() Epoch { return Epoch(r >> sequenceBits) }

// Prefix is a node of an index's trie: a one bit, followed by the path from the root.
type Prefix uint64

const (
	// Root is the empty prefix.
	Root Prefix = 1
	// MaxDepth is the length of the longest prefix.
	MaxDepth = 62
	// PageLevels is how many levels of the trie lie between a page of a hash tree and the next.
	PageLevels = 3
)

// PrefixOf returns the node at depth on the path that hash spells from its top bit.
func PrefixOf(hash uint64, depth int) Prefix { return Prefix(1<<depth | hash>>(64-depth)) }

// Valid reports whether p is a node.
func (p Prefix) Valid() bool { return p != 0 && p.Depth() <= MaxDepth }

// Depth returns the length of the path.
func (p Prefix) Depth() int { return bits.Len64(uint64(p)) - 1 }

// Child returns the left child for bit 0, and the right for bit 1.
func (p Prefix) Child(bit uint) Prefix { return p<<1 | Prefix(bit&1) }

// Covers reports whether a node is p or lies below it.
func (p Prefix) Covers(node Prefix) bool {
	return node.Depth() >= p.Depth() && node>>(node.Depth()-p.Depth()) == p
}

// Contains reports whether hash's path passes through p.
func (p Prefix) Contains(hash uint64) bool { return PrefixOf(hash, p.Depth()) == p }
