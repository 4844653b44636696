package ordered

import (
	"context"
	"math/bits"
	"slices"
	"sort"
)

// Request asks for the first entries of an interval or, if Desc, the last.
type Request struct {
	Interval
	Desc bool
	// Rows is the most entries to return, at least 1. Fewer may come although
	// the interval has more, but every request makes progress.
	Rows int
}

// Result is the entries of one end of a request's interval, in the order asked for.
type Result struct {
	Entries []Entry
	// Read is the part of the interval whose entries these are, and Rest the other part.
	Read, Rest Interval
}

const (
	// maxLeaves bounds the memory that one request takes.
	maxLeaves = 4096
	// minWindow is the fewest leaves that a request reads, if the tree has that many.
	minWindow = 2
	// usualFanOut is a low guess at the children of a directory.
	usualFanOut = 32
)

// Read answers requests with one batch of lookups for each level below the root.
func (t *Tree) Read(ctx context.Context, requests []Request) ([]Result, error) {
	paths := make([][]place, len(requests))
	top := place{keys: Interval{High: after(nil)}}
	var level []place
	for height := t.root.height - 1; height >= 0; height-- {
		var ids []ID
		for i, r := range requests {
			if level = level[:0]; height == t.root.height-1 && !r.Empty() {
				level = top.children(t.root, level)
			}
			for _, p := range paths[i] {
				level = p.children(t.nodes[p.id], level)
			}
			first, end := r.choose(level, t.nodesFor(r.Rows, height))
			if paths[i] = slices.Clone(level[first:end]); height == 0 {
				first, end = window(level, first, end)
			}
			for _, p := range level[first:end] {
				ids = append(ids, p.id)
			}
		}
		if err := t.load(ctx, ids, height); err != nil {
			return nil, err
		}
	}
	results := make([]Result, len(requests))
	for i, r := range requests {
		results[i] = t.collect(r, paths[i])
	}
	return results, nil
}

// nodesFor guesses how many nodes of a height hold some rows, wherever they start.
func (t *Tree) nodesFor(rows, height int) int {
	perLeaf := max(t.rows/max(t.leaves, 1), 1)
	nodes := min(int(int64(rows-1)/perLeaf), maxLeaves) + 2
	for range height {
		nodes = nodes/usualFanOut + 1
	}
	return nodes
}

// choose returns the run of at most n places at the wanted end of the interval.
func (r Request) choose(level []place, n int) (first, end int) {
	first = sort.Search(len(level), func(i int) bool { return level[i].keys.High.compare(r.Low) > 0 })
	end = max(first, sort.Search(len(level), func(i int) bool { return level[i].keys.Low.compare(r.High) >= 0 }))
	if r.Desc {
		return max(first, end-n), end
	}
	return first, min(end, first+n)
}

// window widens a run of leaves to whole windows. A window is a power of two,
// about half the run, and starts at a multiple of its size within a directory.
// So nearby ranges of similar size make the same lookups, each time they are
// asked; random decoys would differ, and could be averaged away.
func window(level []place, first, end int) (int, int) {
	if first == end {
		return first, end
	}
	size := max(minWindow, 1<<(bits.Len(uint(end-first))-1)/2)
	first -= level[first].position % size
	for end < len(level) && level[end].position%size != 0 {
		end++
	}
	// A directory's last window may be short: its neighbours make up the number.
	end = min(end+(size-(end-first)%size)%size, len(level))
	return max(first-(size-(end-first)%size)%size, 0), end
}

// collect gathers a request's entries from its leaves.
func (t *Tree) collect(r Request, leaves []place) Result {
	result := Result{Read: r.Interval}
	if len(leaves) == 0 {
		return result
	}
	result.Read = r.Within(Interval{leaves[0].keys.Low, leaves[len(leaves)-1].keys.High})
	var entries []Entry
	for _, p := range leaves {
		all := t.nodes[p.id].entries
		position := func(key Key) int {
			return sort.Search(len(all), func(i int) bool { return all[i].Key.compare(key) >= 0 })
		}
		entries = append(entries, all[position(r.Low):position(r.High)]...)
	}
	result.Rest = r.Interval
	if r.Desc {
		if slices.Reverse(entries); len(entries) > r.Rows {
			result.Read.Low = append(slices.Clip(entries[r.Rows].Key), 0)
		}
		result.Rest.High = result.Read.Low
	} else {
		if len(entries) > r.Rows {
			result.Read.High = entries[r.Rows].Key
		}
		result.Rest.Low = result.Read.High
	}
	result.Entries = entries[:min(len(entries), r.Rows)]
	return result
}
