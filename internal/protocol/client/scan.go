package client

import (
	"context"
	"iter"
	"maps"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/internal/protocol/scheme"
	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Scan passes all of a table's rows to visit, in batches and in no order, on
// the caller's goroutine. The rows stay valid. Each is verified before visit
// gets it, and the scan is complete if it returns nil.
func (tx *Tx) Scan(ctx context.Context, id TableID, visit func(rows []value.Row) error) error {
	t, state, err := tx.table(ctx, id)
	if err != nil {
		return err
	}
	primary := t.indexes[0].store
	stored, err := tx.list(ctx, primary, state.instances[primary.id], nil)
	if err != nil {
		return err
	}
	return tx.stream(ctx, primary, stored, t.identify, func(_ []group, items []scheme.Item) error {
		return tx.visitRows(ctx, t, items, visit)
	})
}

// visitRows fetches large rows a few at a time, since a batch may refer to thousands.
func (v *view) visitRows(ctx context.Context, t *table, items []scheme.Item, visit func([]value.Row) error) error {
	const largeAtOnce = 64
	for _, batch := range batches(items, largeAtOnce, func(item *scheme.Item) int64 {
		if item.Kind == scheme.Reference {
			return 1
		}
		return 0
	}) {
		rows, err := v.rowsOf(ctx, t, batch)
		if err != nil {
			return err
		}
		if err := visit(rows); err != nil {
			return err
		}
	}
	return nil
}

// stream reads groups on all cores, and passes each batch, with all its items,
// to use on the caller's goroutine.
func (v *view) stream(ctx context.Context, in *instance, stored []*wire.Group, identify scheme.Identify,
	use func([]group, []scheme.Item) error,
) error {
	type batch struct {
		groups []group
		items  []scheme.Item
	}
	cuts := batchGroups(wholeGroups(stored))
	if len(cuts) == 1 {
		items, err := v.read(ctx, in, cuts[0], identify)
		if err != nil {
			return err
		}
		return use(cuts[0], items)
	}
	ctx, cancel := context.WithCancel(ctx)
	ready := make(chan batch, 2)
	defer func() {
		cancel()
		for range ready {
			// No worker may outlive the call.
		}
	}()
	var readErr error
	go func() {
		defer close(ready)
		readErr = parallel(ctx, len(cuts), func(ctx context.Context, i int) (err error) {
			// A copy, so that the batch's memory goes when use is done with it.
			b := batch{groups: slices.Clone(cuts[i])}
			if b.items, err = v.read(ctx, in, b.groups, identify); err == nil {
				ready <- b
			}
			return err
		})
	}()
	for b := range ready {
		if err := use(b.groups, b.items); err != nil {
			return err
		}
	}
	return readErr
}

// Mirror is a copy of one table's rows. The zero value is empty.
type Mirror struct {
	instance uint64
	version  Version
	digest   scheme.Digest
	bytes    int64
	groups   map[mask.Prefix]mirrored
}

type mirrored struct {
	digest scheme.Digest
	rows   []value.Row
	bytes  int64
}

// Rows yields the rows, in any order.
func (m *Mirror) Rows() iter.Seq[value.Row] {
	return func(yield func(value.Row) bool) {
		for _, g := range m.groups {
			for _, row := range g.rows {
				if !yield(row) {
					return
				}
			}
		}
	}
}

// Bytes is about the memory that the copy holds.
func (m *Mirror) Bytes() int64 { return m.bytes }

// Refresh brings a mirror to the snapshot by fetching the groups that differ,
// and returns the rows that went and came. If the table is unchanged it makes
// no call. After an error the mirror is as it was.
func (tx *Tx) Refresh(ctx context.Context, id TableID, m *Mirror) (removed, added []value.Row, err error) {
	t, state, err := tx.table(ctx, id)
	if err != nil {
		return nil, nil, err
	}
	primary := t.indexes[0].store
	next := Mirror{instance: primary.id, version: tx.version, digest: state.instances[primary.id].digest, groups: map[mask.Prefix]mirrored{}}
	if m.instance == next.instance && m.digest == next.digest {
		return nil, nil, nil
	}
	usable := m
	if m.instance != next.instance || m.version >= next.version {
		usable = nil
	}
	stored, err := tx.list(ctx, primary, state.instances[primary.id], usable)
	if err != nil {
		return nil, nil, err
	}
	gone := maps.Clone(m.groups)
	stored = slices.DeleteFunc(stored, func(g *wire.Group) bool {
		node := mask.Prefix(g.GetPrefix())
		if usable == nil || len(g.GetHeader()) > 0 {
			return false
		}
		next.put(node, gone[node])
		delete(gone, node)
		return true
	})
	codec := scheme.Codec{Instance: primary.keys}
	err = tx.stream(ctx, primary, stored, t.identify, func(groups []group, _ []scheme.Item) error {
		for _, g := range groups {
			rows, err := tx.rowsOf(ctx, t, g.items)
			if err != nil {
				return err
			}
			copied := compact(rows)
			copied.digest, added = codec.Digest(g.stored.GetHeader()), append(added, copied.rows...)
			next.put(g.header.Prefix.Node(), copied)
		}
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	*m = next
	removed, added = difference(gone, added)
	return removed, added, nil
}

func (m *Mirror) put(node mask.Prefix, g mirrored) {
	m.groups[node] = g
	m.bytes += g.bytes
}

// compact copies rows out of their download, which they would otherwise keep alive.
func compact(rows []value.Row) mirrored {
	const sliceSize = 24
	buf := slices.Concat(rows...)
	g := mirrored{rows: rows, bytes: int64(len(buf) + sliceSize*len(rows))}
	for i, row := range rows {
		rows[i], buf = buf[:len(row):len(row)], buf[len(row):]
	}
	return g
}

// difference leaves out the rows that were only rewritten beside others.
func difference(gone map[mask.Prefix]mirrored, came []value.Row) (removed, added []value.Row) {
	old := map[string]value.Row{}
	for _, g := range gone {
		for _, row := range g.rows {
			old[string(row)] = row
		}
	}
	added = slices.DeleteFunc(came, func(row value.Row) bool {
		_, same := old[string(row)]
		if same {
			delete(old, string(row))
		}
		return same
	})
	return slices.Collect(maps.Values(old)), added
}
