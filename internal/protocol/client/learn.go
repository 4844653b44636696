package client

import (
	"context"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/hashtree"
	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/internal/protocol/scheme"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// learn finds out what lies below nodes that the IWS says have split, and gets at
// least one level further down. The trie takes only what a seal confirms, and what
// is asked depends only on the nodes. So a false split draws out no bit of a label.
func (v *view) learn(ctx context.Context, in *instance, split []mask.Prefix) (err error) {
	if v.proven() {
		var state *tableState
		if _, state, err = v.table(ctx, in.table); err == nil {
			err = v.learnFromPages(ctx, in, state.instances[in.id].top, split)
		}
	} else {
		err = v.learnFromHeaders(ctx, in, split)
	}
	if err == nil && slices.ContainsFunc(split, func(node mask.Prefix) bool { return !in.trie.isSplit(node) }) {
		return damaged("the IWS says that a group has split, and shows no group below it")
	}
	return err
}

// learnFromPages follows nodes down the hash tree, a level at a time. Beside the pages
// above the nodes it fetches some that it has never seen, so that a new client soon
// knows the whole trie.
func (v *view) learnFromPages(ctx context.Context, in *instance, top hashtree.Page, nodes []mask.Prefix) error {
	// spare bounds the pages that are fetched only in case.
	spare := 80
	for level := []hashtree.Page{top}; len(level) > 0; {
		var next []hashtree.Page
		var needed, unseen []hashtree.Entry
		for _, page := range level {
			in.trie.reachAll(page)
			for e := range page.Children() {
				cached, err := in.pages.load(e)
				switch above := coversAny(e.Node, nodes); {
				case above && err == nil:
					next = append(next, cached)
				case above:
					needed = append(needed, e)
				case in.pages.at(e.Node).page == nil:
					unseen = append(unseen, e)
				}
			}
		}
		if len(unseen) <= spare {
			needed, spare = append(needed, unseen...), spare-len(unseen)
		}
		fetched, err := v.fetchPages(ctx, in, needed)
		if err != nil {
			return err
		}
		level = append(next, fetched...)
	}
	return nil
}

func coversAny(above mask.Prefix, nodes []mask.Prefix) bool {
	return slices.ContainsFunc(nodes, above.Covers)
}

// learnFromHeaders serves format 1. The IWS's description of the trie only says which
// headers to fetch. One that opens shows that all the nodes above it have split.
func (v *view) learnFromHeaders(ctx context.Context, in *instance, split []mask.Prefix) error {
	// For many nodes, reading the whole trie takes fewer calls.
	const few = 4
	whole := len(split) > few
	if whole {
		split = []mask.Prefix{mask.Root}
	}
	var probes []mask.Prefix
	for i := 0; i < len(split); i++ {
		reply, err := v.shape(ctx, in, split[i])
		if err != nil {
			return err
		}
		// Every node that has split lies above two leaves that are siblings.
		leaves := reply.GetLeaves()
		for j := 1; j < len(leaves); j++ {
			if node := mask.Prefix(leaves[j]); node.Valid() && leaves[j-1]^1 == leaves[j] && !in.trie.isSplit(node>>1) {
				probes = append(probes, node)
			}
		}
		for _, inner := range reply.GetInner() {
			switch node := mask.Prefix(inner); {
			case !node.Valid() || node.Depth() <= split[i].Depth():
			case whole && len(split) < wire.MaxItems:
				split = append(split, node)
			case !in.trie.isSplit(node):
				probes = append(probes, farBelow(node))
			}
		}
	}
	return v.probe(ctx, in, probes)
}

// farBelow returns a node on the left edge of a subtree, most likely below a group.
func farBelow(node mask.Prefix) mask.Prefix {
	const levels = 12
	return node << min(levels, mask.MaxDepth-node.Depth())
}

// probe opens the header at or above each node, or else one below it.
func (v *view) probe(ctx context.Context, in *instance, nodes []mask.Prefix) error {
	var (
		codec  scheme.Codec
		header scheme.Header
	)
	for len(nodes) > 0 {
		stored, err := v.groups(ctx, in, nodes)
		if err != nil {
			return err
		}
		var deeper []mask.Prefix
		for i, g := range stored {
			if g.GetSplit() && nodes[i].Depth() < mask.MaxDepth {
				deeper = append(deeper, farBelow(nodes[i]))
			} else if err := in.openHeader(&codec, &header, g); err != nil {
				return err
			} else {
				in.trie.reach(mask.Prefix(g.GetPrefix()))
			}
		}
		nodes = deeper
	}
	return nil
}

func (v *view) shape(ctx context.Context, in *instance, node mask.Prefix) (reply *wire.ShapeReply, err error) {
	err = v.db.call(ctx, "IWS", func() (err error) {
		reply, err = v.db.iws.Shape(ctx, &wire.ShapeRequest{Version: uint64(v.version), Index: in.id, Prefix: uint64(node)})
		return err
	})
	return reply, err
}
