package client

import (
	"context"
	"slices"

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
	stored, err := tx.list(ctx, primary, state.instances[primary.id])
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
