package client

import (
	"context"
	"sync"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// trie is the set of an instance's nodes that are known to have split. Groups
// never join under one id, so the set only grows, and the node at which a path
// leaves it is never below the path's group: asking for it gives no bit away.
type trie struct {
	mu sync.RWMutex
	// shallow has a bit for each node under shallowNodes.
	shallow []uint64
	deep    map[mask.Prefix]bool
}

const shallowNodes = 1 << 24

func (t *trie) has(node mask.Prefix) bool {
	if word := int(node / 64); word < len(t.shallow) {
		return t.shallow[word]>>(node%64)&1 != 0
	}
	return t.deep[node]
}

// leaf returns the deepest node known to lie on a path.
func (t *trie) leaf(path uint64) mask.Prefix {
	t.mu.RLock()
	defer t.mu.RUnlock()
	node := mask.Root
	for ; t.has(node); path <<= 1 {
		node = node.Child(uint(path >> 63))
	}
	return node
}

// reach records that a valid node exists, so that all above it have split.
func (t *trie) reach(node mask.Prefix) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for node >>= 1; node != 0 && !t.has(node); node >>= 1 {
		if node >= shallowNodes {
			if t.deep == nil {
				t.deep = map[mask.Prefix]bool{}
			}
			t.deep[node] = true
			continue
		}
		word := int(node / 64)
		if word >= len(t.shallow) {
			t.shallow = append(t.shallow, make([]uint64, word+1-len(t.shallow))...)
		}
		t.shallow[word] |= 1 << (node % 64)
	}
}

// learn finds out what lies below nodes that the IWS says have split. It always
// gets at least one level further down.
func (v *view) learn(ctx context.Context, in *instance, split []mask.Prefix) error {
	for _, node := range split {
		if node.Depth() == mask.MaxDepth {
			return damaged("the IWS names no group for a value")
		}
		in.trie.reach(node.Child(0))
	}
	// For many nodes, reading the whole trie takes fewer calls.
	const few = 4
	whole := len(split) > few
	if whole {
		split = []mask.Prefix{mask.Root}
	}
	for i := 0; i < len(split); i++ {
		reply, err := v.shape(ctx, in, split[i])
		if err != nil {
			return err
		}
		for _, leaf := range reply.GetLeaves() {
			if node := mask.Prefix(leaf); node.Valid() {
				in.trie.reach(node)
			}
		}
		for _, inner := range reply.GetInner() {
			if node := mask.Prefix(inner); node.Valid() && split[i].Depth() < node.Depth() && node.Depth() < mask.MaxDepth {
				in.trie.reach(node.Child(0))
				if whole && len(split) < wire.MaxItems {
					split = append(split, node)
				}
			}
		}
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
