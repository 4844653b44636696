package hashtree

import (
	"cmp"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/internal/protocol/scheme"
)

// A page with more entries than its capacity moves groups to child pages. The top
// is rewritten by every commit to its table, and another page only with one of its groups.
const (
	topCapacity  = 1 << mask.PageLevels
	pageCapacity = 128
)

// Change writes a group, or deletes it.
type Change struct {
	Node    mask.Prefix
	Digest  scheme.Digest
	Deleted bool
}

// Writer changes a tree.
type Writer struct {
	Load Load
	// Save replaces the page at a node, and returns its digest. An empty page deletes it.
	Save func(node mask.Prefix, page Page) scheme.Digest
}

// Update returns the top page after some changes, which it reorders. A group that
// is both deleted and written is written. The groups that result must not overlap.
func (w Writer) Update(top Page, changes []Change) (Page, error) {
	if len(changes) == 0 {
		return top, nil
	}
	slices.SortFunc(changes, func(a, b Change) int { return compare(a.Node, b.Node) })
	return w.rewrite(mask.Root, top, changes)
}

// compare orders nodes from left to right, each before those below it.
func compare(a, b mask.Prefix) int { return cmp.Or(cmp.Compare(first(a), first(b)), cmp.Compare(a, b)) }

// rewrite merges sorted changes into the page at a node.
func (w Writer) rewrite(at mask.Prefix, old Page, changes []Change) (Page, error) {
	page := make(Page, 0, len(old)+min(len(changes), pageCapacity)*entrySize)
	take := func(n int) {
		for _, c := range changes[:n] {
			if !c.Deleted {
				page = page.add(Entry{Node: c.Node, Digest: c.Digest})
			}
		}
		changes = changes[n:]
	}
	count := func(holds func(mask.Prefix) bool) (n int) {
		for n < len(changes) && holds(changes[n].Node) {
			n++
		}
		return n
	}
	for e := range old.All() {
		take(count(func(node mask.Prefix) bool { return compare(node, e.Node) < 0 }))
		n := count(func(node mask.Prefix) bool { return node == e.Node || e.IsPage && e.Node.Covers(node) })
		switch {
		case n == 0:
			page = page.add(e)
		case !e.IsPage:
			take(n)
		default:
			child, err := w.Load(e)
			if err == nil {
				child, err = w.rewrite(e.Node, child, changes[:n])
			}
			if err != nil {
				return nil, err
			}
			if e.Digest, changes = w.Save(e.Node, child), changes[n:]; len(child) > 0 {
				page = page.add(e)
			}
		}
	}
	take(len(changes))
	return w.fit(at, page), nil
}

// fit brings a page within its capacity.
func (w Writer) fit(at mask.Prefix, page Page) Page {
	if page.Len() <= topCapacity || at != mask.Root && page.Len() <= pageCapacity {
		return page
	}
	var fitted Page
	depth := at.Depth() + mask.PageLevels
	for len(page) > 0 {
		e, n := page.at(0), 1
		if e.Node.Depth() > depth {
			slot := e.Node >> (e.Node.Depth() - depth)
			for n < page.Len() && slot.Covers(page.node(n)) {
				n++
			}
			if n > 1 {
				e = Entry{slot, true, w.Save(slot, w.fit(slot, slices.Clone(page[:n*entrySize])))}
			}
		}
		fitted, page = fitted.add(e), page[n*entrySize:]
	}
	return fitted
}
