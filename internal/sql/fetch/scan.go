package fetch

import (
	"context"
	"fmt"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/kept"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/statement"
	"github.com/pmcdb/pmcdb/internal/value"
)

// ScanAll fetches and loads whole tables.
func (f *Fetcher) ScanAll(ctx context.Context, tables []*schema.Table) error {
	for _, t := range tables {
		if err := f.Scan(ctx, t); err != nil {
			return err
		}
	}
	return f.Flush(ctx)
}

// ScanIfAllowed is Scan, unless scan=deny refuses it.
func (f *Fetcher) ScanIfAllowed(ctx context.Context, s statement.Scan) error {
	if f.space.Config.DenyScan && !f.Holds(s.Table) {
		return s.Denied()
	}
	return f.Scan(ctx, s.Table)
}

// Scan fetches a whole table, to be loaded by the next flush.
func (f *Fetcher) Scan(ctx context.Context, t *schema.Table) error {
	h, err := f.prepare(ctx, t)
	if err != nil || h.complete {
		return err
	}
	rows, err := f.allRows(ctx, t, h.counters)
	if err == nil {
		f.receive(t, h, rows)
		h.complete = true
	}
	return err
}

// allRows gets a table's rows by way of the keeper, which has them for later statements.
// A change to the schema keeps nothing: lookups in its table stay the paper's.
func (f *Fetcher) allRows(ctx context.Context, t *schema.Table, counters client.Counters) ([]value.Row, error) {
	if !f.redefines {
		defer f.space.Keeper.Trim()
		if err := f.space.Keeper.Keep(ctx, f.remote, t.ID); err != nil {
			return nil, err
		}
	}
	rows, found, err := f.space.Keeper.Rows(ctx, f.remote, t.ID)
	if found || err != nil {
		return rows, err
	}
	return f.download(ctx, t, counters)
}

func (f *Fetcher) download(ctx context.Context, t *schema.Table, counters client.Counters) ([]value.Row, error) {
	if !f.redefines && f.space.Keeper.Prospect(t.ID, counters) == kept.TooLarge {
		f.space.Keeper.Warn(ctx, t.ID, t.Name)
	}
	room := f.space.MemoryShare() - f.bytes
	tooLarge := func() error { return f.space.OutOfMemory(fmt.Sprintf("table %q", t.Name)) }
	if counters.Rows > room/value.RowOverhead {
		return nil, tooLarge()
	}
	all := make([]value.Row, 0, counters.Rows)
	err := f.remote.Scan(ctx, t.ID, func(rows []value.Row) error {
		if room -= value.SizeOf(rows); room < 0 {
			return tooLarge()
		}
		all = append(all, rows...)
		return nil
	})
	return all, err
}
