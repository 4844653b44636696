package iws

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/stored"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// revision turns a proposal into the next version's entries, and works out what
// they make unreachable. A run belongs to one group for life, so a writer can
// neither reach nor free the runs of a table that is not theirs.
type revision struct {
	*Service
	*proposal
	tx   store.IndexTx
	base *stored.Head
	// rights are the writer's on this server, and approved those on the SSS.
	rights, approved access.Rights
	before, after    *schema

	entries    []store.Entry
	superseded []int64  // pairs of index and position
	added      []uint64 // runs
	dropped    []uint64
}

func (r *revision) version() uint64 { return r.base.GetVersion() + 1 }

func (r *revision) build(ctx context.Context) error {
	if err := r.authoriseSchema(); err != nil {
		return err
	}
	if err := r.authoriseData(); err != nil {
		return err
	}
	if err := r.writeSchema(); err != nil {
		return err
	}
	if err := r.writeHead(ctx); err != nil {
		return err
	}
	for index := range r.clears {
		if err := r.clear(ctx, index); err != nil {
			return err
		}
	}
	keys := slices.SortedFunc(maps.Keys(r.groups), func(a, b store.Key) int {
		return cmp.Or(cmp.Compare(a.Index, b.Index), cmp.Compare(a.Position, b.Position))
	})
	for _, key := range keys {
		if err := r.writeGroup(ctx, key, r.groups[key]); err != nil {
			return err
		}
	}
	slices.Sort(r.added)
	if n := len(r.added); len(slices.Compact(r.added)) != n {
		return invalid("a run is named twice")
	}
	return nil
}

func (r *revision) allows(access wire.Access, table mask.TableID) error {
	return cmp.Or(r.rights.Check(access, table), r.approved.Check(access, table))
}

func (r *revision) authoriseSchema() (err error) {
	if r.catalog == nil {
		return nil
	}
	if err := r.allows(wire.Access_ACCESS_SCHEMA, 0); err != nil {
		return err
	}
	if r.after, err = newSchema(r.version(), r.catalog); err != nil {
		return err
	}
	for index, table := range r.before.owners {
		if now := r.after.owners[index]; now == 0 {
			r.clears[index] = true
		} else if now != table {
			return invalid("index %#x cannot move to another table", index)
		}
	}
	return nil
}

// authoriseData lets the schema grant stand for a write grant only where no
// rows are at stake: in dropping an index, and in setting up a new table.
func (r *revision) authoriseData() error {
	touched := map[uint64]bool{}
	for table := range r.counters {
		if !r.after.tables[table] {
			return invalid("table %#x is not in the catalog", table)
		}
		touched[table] = true
	}
	for key, group := range r.groups {
		table := r.after.owners[uint64(key.Index)]
		if table == 0 && group != nil {
			return invalid("index %#x is not in the catalog", uint64(key.Index))
		}
		touched[uint64(table)] = true
	}
	for index := range r.clears {
		touched[uint64(r.after.owners[index])] = true
	}
	for table := range touched {
		if !r.before.tables[table] {
			continue
		}
		if err := r.allows(wire.Access_ACCESS_WRITE, mask.TableID(table)); err != nil {
			return err
		}
	}
	return nil
}

func (r *revision) put(entry store.Entry, supersedes bool) {
	r.entries = append(r.entries, entry)
	if supersedes {
		r.superseded = append(r.superseded, entry.Index, entry.Position)
	}
}

func (r *revision) remove(key store.Key) {
	r.put(store.Entry{Key: key, Version: mask.Version(r.version())}, true)
}

func (r *revision) writeSchema() error {
	if r.catalog != nil {
		public := &wire.Catalog{Tables: r.catalog.GetTables(), Generation: r.catalog.GetGeneration()}
		entry, err := newEntry(catalogKey, r.version(), public, r.catalog.GetSealed())
		if err != nil {
			return err
		}
		r.put(entry, true)
		for table := range r.before.tables {
			if !r.after.tables[table] {
				r.remove(countersKey(table))
			}
		}
	}
	for table, counters := range r.counters {
		counters.Version = r.version()
		entry, err := newEntry(countersKey(table), r.version(), &wire.Empty{}, counters.GetSealed())
		if err != nil {
			return err
		}
		r.put(entry, true)
	}
	return nil
}

// clear adds a delete for each of an index's groups that the proposal does not replace.
func (r *revision) clear(ctx context.Context, index uint64) error {
	if r.before.owners[index] == 0 {
		return nil
	}
	positions, err := r.tx.Positions(ctx, subtree(index, mask.Root, r.base.GetVersion(), math.MaxInt32))
	for _, position := range positions {
		if key := (store.Key{Index: int64(index), Position: position}); r.groups[key] == nil {
			r.groups[key] = nil
		}
	}
	return err
}

// previous returns the group that a key held, or one with no version.
func (r *revision) previous(ctx context.Context, key store.Key) (*wire.Group, error) {
	if r.before.owners[uint64(key.Index)] == 0 {
		return &wire.Group{}, nil
	}
	entry, err := r.tx.Entry(ctx, key, mask.Version(r.base.GetVersion()), everything)
	if err != nil || !entry.Live {
		return &wire.Group{}, err
	}
	return decodeGroup(&entry)
}

func (r *revision) writeGroup(ctx context.Context, key store.Key, group *wire.Group) error {
	previous, err := r.previous(ctx, key)
	if err != nil {
		return err
	}
	if err := r.inherit(group, previous); err != nil {
		return err
	}
	if group == nil {
		if previous.GetVersion() != 0 {
			r.remove(key)
		}
		return nil
	}
	if len(group.GetRuns()) > 0 {
		if _, err := r.keys.secret(ctx, r.tx, r.base, group.GetGeneration()); err != nil {
			return err
		}
	}
	header := group.GetHeader()
	group.Header = nil
	entry, err := newEntry(key, r.version(), group, header)
	r.put(entry, previous.GetVersion() != 0)
	return err
}

// inherit completes the runs that group keeps from previous, and drops the rest.
func (r *revision) inherit(group, previous *wire.Group) error {
	left := previous.GetRuns()
	for i, run := range group.GetRuns() {
		if r.isNew(run) {
			r.added = append(r.added, run.GetId())
			continue
		}
		at := slices.IndexFunc(left, func(old *wire.Run) bool { return old.GetId() == run.GetId() })
		if at < 0 || group.GetGeneration() != previous.GetGeneration() {
			return invalid("run %#x is neither staged in this epoch nor kept from the group", run.GetId())
		}
		group.Runs[i] = left[at]
		left = slices.Delete(left, at, at+1)
	}
	for _, run := range left {
		r.dropped = append(r.dropped, run.GetId())
	}
	return wire.CheckRuns(group.GetRuns())
}

// garbage names the runs that this commit dropped, and every id since the last
// commit that it did not use, which covers whatever failed writers staged.
func (r *revision) garbage() *stored.Garbage {
	var ranges []uint64
	add := func(first, last uint64) {
		if n := len(ranges); n > 0 && ranges[n-1]+1 == first {
			ranges[n-1] = last
		} else if first <= last {
			ranges = append(ranges, first, last)
		}
	}
	slices.Sort(r.dropped)
	for _, run := range r.dropped {
		add(run, run)
	}
	next, last := epochRange(r.base.GetCommittedEpoch(), r.epoch)
	for _, run := range r.added {
		add(next, run-1)
		next = run + 1
	}
	add(next, last)
	return &stored.Garbage{Time: r.now().UnixMilli(), Ranges: ranges, Keys: r.superseded}
}

// epochRange returns the first and last run id of the epochs in (after, through].
func epochRange(after, through uint64) (first, last uint64) {
	return uint64(mask.Epoch(after + 1).Run(0)), uint64(mask.Epoch(through).Run(mask.MaxSequence))
}
