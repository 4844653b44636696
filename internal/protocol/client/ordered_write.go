package client

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/ordered"
	"github.com/pmcdb/pmcdb/internal/protocol/scheme"
	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// changeTree brings an ordered index's tree up to date, or builds it.
func (te *tableEdit) changeTree(ctx context.Context, x *index) error {
	e, d := te.edit(x.tree)
	defer te.finish(e)
	tree, err := openTree(te.w.tx.view, x, e.state.root)
	if err != nil {
		return err
	}
	removed, added := x.entries(d)
	root, writes, err := tree.Update(ctx, removed, added)
	if err != nil {
		return x.treeError(err)
	}
	e.state.root = root
	policy := x.policy(&te.w.tx.db.options)
	policy.Distinct, policy.Limit, policy.Identify = true, wire.MaxGroup, nodeItemID
	if items := x.nodeItems(writes); te.stored(x.tree) {
		err = e.apply(ctx, policy, items)
	} else {
		err = e.build(ctx, policy, items)
	}
	switch {
	case errors.Is(err, scheme.ErrOversize):
		return fmt.Errorf("%w: a group of the ordered index %q would pass %d bytes; give it a smaller lambda and run VACUUM",
			ErrTooLarge, x.Name, int64(wire.MaxGroup))
	case errors.Is(err, scheme.ErrNoSuchItem), errors.Is(err, scheme.ErrRepeated):
		return fmt.Errorf("%w: index %q: %w", ErrIntegrity, x.Name, err)
	}
	return err
}

// entries returns a delta as changes to the index's tree.
func (x *index) entries(d *delta) (removed []ordered.Key, added []ordered.Entry) {
	order := x.order()
	added = make([]ordered.Entry, 0, len(d.removed)+len(d.added))
	for i := range cap(added) {
		if item, row := d.payload(i); item.Kind == scheme.Tombstone {
			removed = append(removed, order.KeyOf(row))
		} else {
			added = append(added, ordered.Entry{Key: order.KeyOf(row), Data: item.Data, Reference: item.Kind == scheme.Reference})
		}
	}
	return removed, added
}

// nodeItems returns writes as sorted changes to the tree's instance.
func (x *index) nodeItems(writes []ordered.Write) []scheme.Item {
	codec := scheme.Codec{Instance: x.tree.keys}
	items := make([]scheme.Item, 0, len(writes))
	for i := range writes {
		w := &writes[i]
		label := codec.Label(w.ID[:])
		if w.Existed {
			id := nodeItemID(scheme.Item{Data: w.ID[:]})
			items = append(items, scheme.Item{Label: label, Kind: scheme.Tombstone, Data: id[:]})
		}
		if w.Data != nil {
			items = append(items, scheme.Item{Label: label, Kind: scheme.Inline, Data: w.Data})
		}
	}
	scheme.Sort(items)
	return items
}

// checkTree verifies an ordered index's nodes and structure, and sums up its rows.
func (c *checker) checkTree(ctx context.Context, x *index, state *tableState) (found rowSum, err error) {
	codec, nodes := scheme.Codec{Instance: x.tree.keys}, map[ordered.ID][]byte{}
	err = c.checkInstance(ctx, x.tree, state, nodeItemID, func(items []scheme.Item) error {
		for _, item := range items {
			id := ordered.IDOf(item.Data)
			if nodes[id] != nil || codec.Label(id[:]) != item.Label {
				return damaged("a node lies under another id than its own")
			}
			nodes[id] = item.Data
		}
		return nil
	})
	if err != nil {
		return found, err
	}
	order := x.order()
	err = ordered.Verify(ctx, state.instances[x.tree.id].root, nodes, func(entries []ordered.Entry) error {
		return c.tx.visitRows(ctx, x.table, entryItems(entries), func(rows []value.Row) error {
			for _, row := range rows {
				if !row.Valid() || !slices.Equal(order.KeyOf(row), entries[0].Key) {
					return damaged("a row lies under another key than its own")
				}
				entries = entries[1:]
				hash := sha256.Sum256(row)
				found.add(&hash)
			}
			return nil
		})
	})
	if errors.Is(err, ordered.ErrMalformed) {
		err = damaged(err.Error())
	}
	return found, err
}
