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
			err = v.learnFromPage(ctx, in, state.instances[in.id].top, split)
		}
	} else {
		err = v.learnFromHeaders(ctx, in, split)
	}
	if err == nil && slices.ContainsFunc(split, func(node mask.Prefix) bool { return !in.trie.isSplit(node) }) {
		return damaged("the IWS says that a group has split, and shows no group below it")
	}
	return err
}

// learnFromPage follows nodes down from a page. With a child that it needs it fetches
// those never seen, so that a new client soon knows the whole trie.
func (v *view) learnFromPage(ctx context.Context, in *instance, page hashtree.Page, nodes []mask.Prefix) error {
	in.trie.reachAll(page)
	var onPath, wanted []hashtree.Entry
	needed := false
	for e := range page.All() {
		if !e.IsPage {
			continue
		}
		known := in.pages.at(e.Node)
		above := slices.ContainsFunc(nodes, e.Node.Covers)
		if above {
			onPath = append(onPath, e)
		}
		if known.page == nil || above && known.digest != e.Digest {
			wanted = append(wanted, e)
			needed = needed || above || slices.ContainsFunc(nodes, func(node mask.Prefix) bool { return node.Covers(e.Node) })
		}
	}
	if needed {
		fetched, err := v.fetchPages(ctx, in, wanted)
		if err != nil {
			return err
		}
		for _, child := range fetched {
			in.trie.reachAll(child)
		}
	}
	for _, e := range onPath {
		child, err := v.page(ctx, in, e, nil)
		if err == nil {
			below := slices.DeleteFunc(slices.Clone(nodes), func(node mask.Prefix) bool { return !e.Node.Covers(node) })
			err = v.learnFromPage(ctx, in, child, below)
		}
		if err != nil {
			return err
		}
	}
	return nil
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
