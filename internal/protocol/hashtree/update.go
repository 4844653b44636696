package hashtree

import (
	"cmp"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/internal/protocol/scheme"
)

// The most entries that a page keeps. The top is rewritten by every commit to its
// table. The room beyond a page's children is what spares those a rewrite.
const (
	topCapacity  = 24
	pageCapacity = 160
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

// Update returns the top page after some changes, which it reorders. The groups that are
// written must not overlap. Those that overlap an old group must cover all of it, as after a split.
func (w Writer) Update(top Page, changes []Change) (Page, error) {
	if len(changes) == 0 {
		return top, nil
	}
	slices.SortFunc(changes, func(a, b Change) int { return cmp.Compare(first(a.Node), first(b.Node)) })
	written := make(Page, 0, len(changes)*entrySize)
	for _, c := range changes {
		if !c.Deleted {
			written = written.add(Entry{Node: c.Node, Digest: c.Digest})
		}
	}
	var deleted []mask.Prefix
	for _, c := range changes {
		if !c.Deleted {
			continue
		}
		// What is written in a group's place hides it.
		if from, to := written.overlapping(c.Node); from == to {
			deleted = append(deleted, c.Node)
		}
	}
	return w.rewrite(mask.Root, top, written, deleted)
}

// slot is the place of a child page, and what a rewrite could pass down to it.
type slot struct {
	// child.IsPage is false if there is no such page yet.
	child   Entry
	groups  Page
	deleted []mask.Prefix
}

// gain is how many entries a page loses by passing a slot's groups down.
func (s *slot) gain() int {
	if s.child.IsPage {
		return s.groups.Len()
	}
	return s.groups.Len() - 1
}

// rewrite changes the page at a node. A deletion has nothing to hide a group with, so it goes all the way down.
func (w Writer) rewrite(at mask.Prefix, page, written Page, deleted []mask.Prefix) (Page, error) {
	groups, children := page.cut()
	groups = overlay(groups, written)
	for _, node := range deleted {
		from, to := groups.overlapping(node)
		groups = slices.Delete(groups, from*entrySize, to*entrySize)
	}
	excess := groups.Len() + children.Len() - pageCapacity
	if at == mask.Root {
		excess += pageCapacity - topCapacity
	}
	if excess <= 0 && (len(deleted) == 0 || len(children) == 0) {
		return append(groups, children...), nil
	}
	children = slices.Clone(children)
	for _, s := range slotsOf(at, groups, children, deleted) {
		if len(s.deleted) == 0 && (excess <= 0 || s.gain() <= 0) {
			continue
		}
		child, err := w.passDown(&s)
		if err != nil {
			return nil, err
		}
		excess -= s.gain()
		from, to := groups.overlapping(s.child.Node)
		groups = slices.Delete(groups, from*entrySize, to*entrySize)
		from, to = children.overlapping(s.child.Node)
		children = slices.Replace(children, from*entrySize, to*entrySize, child...)
	}
	return slices.Concat(groups, children), nil
}

// slotsOf returns the slots that have something to pass down, the fullest first.
func slotsOf(at mask.Prefix, groups, children Page, deleted []mask.Prefix) (slots []slot) {
	for i := range mask.Prefix(1 << mask.PageLevels) {
		s := slot{child: Entry{Node: at<<mask.PageLevels | i}}
		if from, to := children.overlapping(s.child.Node); from < to {
			s.child = children.at(from)
			s.deleted = slices.DeleteFunc(slices.Clone(deleted), func(node mask.Prefix) bool { return !s.child.Node.Covers(node) })
		}
		if from, to := groups.overlapping(s.child.Node); from < to && groups.node(from).Depth() > s.child.Node.Depth() {
			s.groups = slices.Clone(groups[from*entrySize : to*entrySize])
		}
		if len(s.groups)+len(s.deleted) > 0 {
			slots = append(slots, s)
		}
	}
	slices.SortStableFunc(slots, func(a, b slot) int { return cmp.Compare(b.gain(), a.gain()) })
	return slots
}

// passDown rewrites a slot's page, and returns its entry, or none if it is empty now.
func (w Writer) passDown(s *slot) (entry Page, err error) {
	var page Page
	if s.child.IsPage {
		page, err = w.Load(s.child)
	}
	if err == nil {
		page, err = w.rewrite(s.child.Node, page, s.groups, s.deleted)
	}
	if err != nil {
		return nil, err
	}
	if digest := w.Save(s.child.Node, page); len(page) > 0 {
		entry = entry.add(Entry{s.child.Node, true, digest})
	}
	return entry, nil
}
