package ordered

import (
	"context"
	"slices"
)

// Write replaces, adds or deletes one stored node.
type Write struct {
	ID      ID
	Existed bool
	Data    []byte // nil deletes the node
}

// change adds an entry or, if its Data is nil, removes the one with its key.
type change = Entry

// updater holds what an update has done to the tree's nodes.
type updater struct {
	*Tree
	// existed has an entry for each node that was written or deleted.
	existed map[ID]bool
}

// Update removes the entries with some keys, adds others, and returns the new
// root and the nodes to write. It may reorder added, and the tree must not be
// used afterwards.
//
// It is a B-tree's update: a change rewrites its leaf, and a directory only
// when a child splits, merges or goes.
func (t *Tree) Update(ctx context.Context, removed []Key, added []Entry) (root []byte, writes []Write, err error) {
	changes := slices.Grow(added, len(removed))
	for _, key := range removed {
		changes = append(changes, change{Key: key})
	}
	slices.SortFunc(changes, func(a, b change) int {
		if order := a.Key.compare(b.Key); order != 0 {
			return order
		}
		return len(a.Data) - len(b.Data) // a removal first
	})
	if len(changes) == 0 {
		return t.encodeRoot(), nil, nil
	}
	u := &updater{Tree: t, existed: map[ID]bool{}}
	if err := u.prefetch(ctx, changes); err != nil {
		return nil, nil, err
	}
	if len(t.root.entries) == 0 {
		t.root = &node{height: 1, entries: []Entry{u.put(newID(), 0, nil, nil)}}
	}
	if t.root.entries, err = u.directory(ctx, t.root, changes, true); err != nil {
		return nil, nil, err
	}
	u.fitRoot()
	t.rows += int64(len(added) - len(removed))
	return t.encodeRoot(), u.writes(), nil
}

// prefetch loads the nodes that the changes fall in, a level to a batch.
func (u *updater) prefetch(ctx context.Context, changes []change) error {
	type share struct {
		id      ID
		changes []change
	}
	u.nodes[u.root.id] = u.root
	defer delete(u.nodes, u.root.id)
	level := []share{{u.root.id, changes}}
	for height := u.root.height - 1; height >= 0 && len(u.root.entries) > 0; height-- {
		var next []share
		var ids []ID
		for _, s := range level {
			for n, rest := u.nodes[s.id], s.changes; len(rest) > 0; {
				i, own := n.firstShare(rest)
				next, ids = append(next, share{n.entries[i].child(), own}), append(ids, n.entries[i].child())
				rest = rest[len(own):]
			}
		}
		if err := u.load(ctx, ids, height); err != nil {
			return err
		}
		level = next
	}
	return nil
}

// firstShare returns the first child that the changes fall under, and its share of them.
func (n *node) firstShare(changes []change) (position int, own []change) {
	position = n.childFor(changes[0].Key)
	if position+1 == len(n.entries) {
		return position, changes
	}
	end, _ := slices.BinarySearchFunc(changes, n.entries[position+1].Key, func(c change, fence Key) int { return c.Key.compare(fence) })
	return position, changes[:end]
}

// leaf returns a leaf's entries after its share of the changes.
func leaf(old []Entry, changes []change) ([]Entry, error) {
	entries := make([]Entry, 0, len(old)+len(changes))
	for _, c := range changes {
		for len(old) > 0 && old[0].Key.compare(c.Key) < 0 {
			entries, old = append(entries, old[0]), old[1:]
		}
		stored := len(old) > 0 && old[0].Key.compare(c.Key) == 0
		switch {
		case c.Data == nil && stored:
			old = old[1:]
		case c.Data == nil:
			return nil, malformed("a change removes a row that is not stored")
		case stored || len(entries) > 0 && entries[len(entries)-1].Key.compare(c.Key) == 0:
			return nil, malformed("a change stores two rows under one key")
		default:
			entries = append(entries, c)
		}
	}
	return append(entries, old...), nil
}

// directory returns a directory's entries after its share of the changes.
// last says that it is at the tree's right edge.
func (u *updater) directory(ctx context.Context, n *node, changes []change, last bool) ([]Entry, error) {
	var entries []Entry
	var shrunk []ID
	next := 0
	for len(changes) > 0 {
		i, own := n.firstShare(changes)
		entries, changes, next = append(entries, n.entries[next:i]...), changes[len(own):], i+1
		child, atEdge := u.nodes[n.entries[i].child()], last && next == len(n.entries)
		content, err := u.content(ctx, child, own, atEdge)
		if err != nil {
			return nil, err
		}
		if child.height > 0 && slices.EqualFunc(content, child.entries, sameChild) {
			entries = append(entries, n.entries[i])
			continue
		}
		if size := sizeOf(content); size < pageRoom/4 && size < sizeOf(child.entries) {
			shrunk = append(shrunk, child.id)
		}
		// Keys that only rise never come back to a node, so it is left full.
		rising := atEdge && (len(child.entries) == 0 || own[0].Key.compare(child.entries[len(child.entries)-1].Key) > 0)
		entries = append(entries, u.store(child.id, child.height, n.entries[i].Key, content, rising)...)
	}
	return u.mergeSmall(ctx, append(entries, n.entries[next:]...), shrunk, n.height-1)
}

func (u *updater) content(ctx context.Context, n *node, changes []change, last bool) ([]Entry, error) {
	if n.height == 0 {
		return leaf(n.entries, changes)
	}
	return u.directory(ctx, n, changes, last)
}

func sameChild(a, b Entry) bool { return a.child() == b.child() && a.Key.compare(b.Key) == 0 }

// mergeSmall joins each child that has shrunk under a quarter of a page with a
// sibling, and divides them evenly if they overflow.
func (u *updater) mergeSmall(ctx context.Context, entries []Entry, shrunk []ID, height int) ([]Entry, error) {
	for len(shrunk) > 0 && len(entries) > 1 {
		id := shrunk[0]
		shrunk = shrunk[1:]
		i := slices.IndexFunc(entries, func(e Entry) bool { return e.child() == id })
		if i < 0 || sizeOf(u.nodes[id].entries) >= pageRoom/4 {
			continue
		}
		i = min(i, len(entries)-2)
		left, right := entries[i], entries[i+1]
		if err := u.load(ctx, []ID{left.child(), right.child()}, height); err != nil {
			return nil, err
		}
		before := u.nodes[left.child()].entries
		content := slices.Concat(before, u.nodes[right.child()].entries)
		if height > 0 {
			content[len(before)].Key = right.Key
		}
		u.drop(right.child())
		merged := u.store(left.child(), height, left.Key, content, false)
		if entries = slices.Replace(entries, i, i+2, merged...); len(merged) == 1 {
			shrunk = append(shrunk, left.child())
		}
	}
	return entries, nil
}

// store replaces a node by as many as its content needs, and returns their
// entries in the directory above. The first keeps the id and the fence.
func (u *updater) store(id ID, height int, fence Key, content []Entry, full bool) (entries []Entry) {
	u.drop(id)
	for left := sizeOf(content); len(content) > 0; id = newID() {
		target := pageRoom
		if !full {
			target = left / ((left + pageRoom - 1) / pageRoom)
		}
		n, size := 0, 0
		for ; n < len(content) && size < target && (n == 0 || size+content[n].size() <= pageRoom); n++ {
			size += content[n].size()
		}
		entries = append(entries, u.put(id, height, fence, content[:n:n]))
		if n < len(content) {
			if fence = content[n].Key; height == 0 {
				fence = separator(content[n-1].Key, fence)
			}
		}
		content, left = content[n:], left-size
	}
	return entries
}

func (u *updater) put(id ID, height int, fence Key, content []Entry) Entry {
	if _, known := u.existed[id]; !known {
		u.existed[id] = false
	}
	if u.nodes[id] = (&node{id: id, height: height, entries: content}); height == 0 {
		u.leaves++
	}
	return Entry{Key: fence, Data: id[:]}
}

// drop deletes a node that has been loaded or put, if there is one.
func (u *updater) drop(id ID) {
	n := u.nodes[id]
	if n == nil {
		return
	}
	if _, known := u.existed[id]; !known {
		u.existed[id] = true
	}
	if delete(u.nodes, id); n.height == 0 {
		u.leaves--
	}
}

// fitRoot adds levels while the root is too large, and removes those that it has no use for.
func (u *updater) fitRoot() {
	root := u.root
	for sizeOf(root.entries) > rootRoom {
		root.entries = u.store(newID(), root.height, nil, root.entries, true)
		root.height++
	}
	for root.height > 1 && len(root.entries) == 1 {
		child := u.nodes[root.entries[0].child()]
		if child == nil || sizeOf(child.entries) > rootRoom/2 {
			break
		}
		u.drop(child.id)
		root.height, root.entries = child.height, child.entries
	}
	if len(root.entries) == 0 {
		root.height = 1
	}
}

func (u *updater) writes() []Write {
	writes := make([]Write, 0, len(u.existed))
	for id, existed := range u.existed {
		if n := u.nodes[id]; n != nil {
			writes = append(writes, Write{ID: id, Existed: existed, Data: n.appendTo(nil, pageSize)})
		} else if existed {
			writes = append(writes, Write{ID: id, Existed: true})
		}
	}
	return writes
}
