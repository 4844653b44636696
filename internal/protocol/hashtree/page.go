// Package hashtree is the tree of digests that proves which groups an index has
// at one version: for any node of the trie, the group that covers it, that it has
// split, or that it has no group. It is pure, and leaves sealing to its caller.
//
// The tree is cut into pages. A page lies at a node of the trie, and lists groups
// below that node. When they are too many, those that share the next
// mask.PageLevels bits move to a child page, which is listed in their place.
package hashtree

import (
	"encoding/binary"
	"iter"
	"sort"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/internal/protocol/scheme"
)

// Entry names a group or a child page, and the digest of its sealed bytes.
type Entry struct {
	Node   mask.Prefix
	IsPage bool
	Digest scheme.Digest
}

// Page is entries that do not overlap, from left to right, as they are stored.
// It is immutable.
type Page []byte

const (
	entrySize = 8 + len(scheme.Digest{})
	pageFlag  = 1 << 63
)

// Len returns the number of entries.
func (p Page) Len() int { return len(p) / entrySize }

func (p Page) node(i int) mask.Prefix {
	return mask.Prefix(binary.BigEndian.Uint64(p[i*entrySize:]) &^ pageFlag)
}

func (p Page) at(i int) Entry {
	b := p[i*entrySize:]
	return Entry{p.node(i), binary.BigEndian.Uint64(b)&pageFlag != 0, scheme.Digest(b[8:])}
}

func (p Page) add(e Entry) Page {
	word := uint64(e.Node)
	if e.IsPage {
		word |= pageFlag
	}
	return append(binary.BigEndian.AppendUint64(p, word), e.Digest[:]...)
}

// All yields the entries in order.
func (p Page) All() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for i := range p.Len() {
			if !yield(p.at(i)) {
				return
			}
		}
	}
}

// Since returns the nodes of the entries that an earlier page lacks.
func (p Page) Since(earlier Page) (nodes []mask.Prefix) {
	i := 0
	for e := range p.All() {
		for i < earlier.Len() && first(earlier.node(i)) < first(e.Node) {
			i++
		}
		if i == earlier.Len() || earlier.at(i) != e {
			nodes = append(nodes, e.Node)
		}
	}
	return nodes
}

// Valid reports whether p is well formed as the page at a node. Only such a page
// may be used, since another user of the database may have written it.
func (p Page) Valid(at mask.Prefix) bool {
	if len(p)%entrySize != 0 {
		return false
	}
	for i := range p.Len() {
		e := p.at(i)
		inside := e.Node.Valid() && at.Covers(e.Node) && (e.Node != at || at == mask.Root)
		ordered := i == 0 || last(p.node(i-1)) < first(e.Node)
		if !inside || !ordered || e.IsPage && e.Node.Depth() != at.Depth()+mask.PageLevels {
			return false
		}
	}
	return true
}

// first and last return the least and the greatest path through a node.
func first(node mask.Prefix) uint64 { return uint64(node) << (64 - node.Depth()) }
func last(node mask.Prefix) uint64  { return first(node) | ^uint64(0)>>node.Depth() }

// Load returns the child page that an entry names, having verified its digest.
type Load func(Entry) (Page, error)

// Answer is what a tree says of a node. The zero Answer means that no group lies
// above, at or below it.
type Answer struct {
	// Group is the one at or above the node, or zero.
	Group  mask.Prefix
	Digest scheme.Digest
	// Split says that there are groups below the node.
	Split bool
}

// Find answers for a node from the top page. It loads only pages above the node.
func Find(page Page, node mask.Prefix, load Load) (Answer, error) {
	for {
		i := sort.Search(page.Len(), func(i int) bool { return last(page.node(i)) >= first(node) })
		if i == page.Len() || first(page.node(i)) > last(node) {
			return Answer{}, nil
		}
		e := page.at(i)
		switch {
		case !e.Node.Covers(node) || e.IsPage && e.Node == node:
			return Answer{Split: true}, nil
		case !e.IsPage:
			return Answer{Group: e.Node, Digest: e.Digest}, nil
		}
		var err error
		if page, err = load(e); err != nil {
			return Answer{}, err
		}
	}
}
