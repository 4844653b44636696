package fetch

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/statement"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Probe is one lookup.
type Probe struct {
	Table *schema.Table
	Index *schema.Index
	Key   []value.Value
}

// Name is the same for probes that match the same rows.
func (p Probe) Name() string {
	return string(p.Index.Canonical(binary.LittleEndian.AppendUint64(make([]byte, 0, 64), uint64(p.Index.ID)), p.Key))
}

// LookUpAndLoad is LookUp and Flush.
func (f *Fetcher) LookUpAndLoad(ctx context.Context, batch []Probe) error {
	if _, err := f.LookUp(ctx, batch); err != nil {
		return err
	}
	return f.Flush(ctx)
}

// LookUp looks up, in one batch, what the transaction has not asked for yet, and
// reports whether there was any. The next flush loads the rows.
func (f *Fetcher) LookUp(ctx context.Context, batch []Probe) (asked bool, err error) {
	batch, names := f.unasked(batch)
	if len(batch) == 0 {
		return false, nil
	}
	if scanned, err := f.scanWhereCheaper(ctx, batch); err != nil {
		return true, err
	} else if scanned {
		batch, names = f.unasked(batch)
	}
	if len(batch) == 0 {
		return true, nil
	}
	found, err := f.remote.Lookup(ctx, clientProbes(batch))
	if outgrown, ok := errors.AsType[*client.ScanOnlyError](err); ok {
		p := batch[max(0, slices.IndexFunc(batch, func(p Probe) bool { return p.Index.ID == outgrown.Index }))]
		if err = f.ScanIfAllowed(ctx, statement.OutgrownIndex(p.Table, p.Index)); err == nil {
			_, err = f.LookUp(ctx, batch)
		}
		return true, err
	}
	if err != nil {
		return true, err
	}
	bytes := f.bytes
	for _, rows := range found {
		bytes += value.SizeOf(rows)
	}
	if bytes > f.space.MemoryShare() {
		return true, f.space.OutOfMemory("what this transaction has read")
	}
	for i, p := range batch {
		h := f.tables[p.Table.ID]
		if h.probed == nil {
			h.probed = map[string]bool{}
		}
		h.probed[names[i]] = true
		f.receive(p.Table, h, found[i])
	}
	return true, nil
}

func clientProbes(batch []Probe) []client.Probe {
	probes := make([]client.Probe, len(batch))
	for i, p := range batch {
		probes[i] = client.Probe{Index: p.Index.ID, Key: p.Key}
	}
	return probes
}

// unasked returns the distinct probes whose rows the transaction may lack.
func (f *Fetcher) unasked(batch []Probe) (left []Probe, names []string) {
	distinct := make(map[string]bool, len(batch))
	for _, p := range batch {
		h := f.tables[p.Table.ID]
		if h != nil && h.complete {
			continue
		}
		if name := p.Name(); !distinct[name] && (h == nil || !h.probed[name]) {
			distinct[name] = true
			left, names = append(left, p), append(names, name)
		}
	}
	return left, names
}

// Asked reports whether the transaction has made a lookup already.
func (f *Fetcher) Asked(p Probe) bool {
	h := f.tables[p.Table.ID]
	return h != nil && h.probed[p.Name()]
}

// Needs are lookups and ranges that can be fetched together.
type Needs struct {
	Probes []Probe
	ranges []*reading
}

// Satisfy fetches what is needed, and reports whether that took a new lookup. The next flush loads the rows.
func (f *Fetcher) Satisfy(ctx context.Context, needs Needs) (asked bool, err error) {
	if err := f.read(ctx, needs.ranges); err != nil {
		return false, err
	}
	return f.LookUp(ctx, needs.Probes)
}
