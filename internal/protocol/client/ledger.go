package client

import (
	"context"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// ledger is the sealed counters of the tables that the user may read, at one
// version. It is immutable. The DB keeps the last, so that a new snapshot
// brings only those that have changed, however many tables there are.
type ledger struct {
	version, schemaVersion uint64
	grants                 []*wire.Grant
	counters               map[TableID]*ledgerEntry
}

// ledgerEntry is one table's counters. Ledgers share it until the table
// changes, so that it is opened once.
type ledgerEntry struct {
	sealed *wire.Counters
	opened atomic.Pointer[tableState]
}

func (e *ledgerEntry) open(t *table) (*tableState, error) {
	if state := e.opened.Load(); state != nil {
		return state, nil
	}
	state, err := t.openState(e.sealed)
	if err == nil {
		e.opened.Store(state)
	}
	return state, err
}

// entry returns nil if l is nil or lacks the table.
func (l *ledger) entry(id TableID) *ledgerEntry {
	if l == nil {
		return nil
	}
	return l.counters[id]
}

func newLedger(s *wire.Snapshot, unchanged map[TableID]*ledgerEntry) *ledger {
	l := &ledger{s.GetVersion(), s.GetSchemaVersion(), s.GetGrants(), make(map[TableID]*ledgerEntry, len(unchanged))}
	maps.Copy(l.counters, unchanged)
	for _, c := range s.GetCounters() {
		l.counters[TableID(c.GetTable())] = &ledgerEntry{sealed: c}
	}
	return l
}

// leadsTo reports whether a snapshot's counters are all that l lacks: no table
// has gone, and none has become readable or unreadable.
func (l *ledger) leadsTo(s *wire.Snapshot) bool {
	return l.version <= s.GetVersion() && l.schemaVersion == s.GetSchemaVersion() &&
		slices.EqualFunc(l.grants, s.GetGrants(), func(a, b *wire.Grant) bool {
			return a.GetAccess() == b.GetAccess() && a.GetTable() == b.GetTable()
		})
}

// follow returns the ledger of a snapshot whose request named l's version, or
// nil if it has to be read afresh.
func (l *ledger) follow(s *wire.Snapshot) *ledger {
	switch {
	case l == nil:
		return newLedger(s, nil)
	case !l.leadsTo(s):
		return nil
	case l.version == s.GetVersion():
		return l
	default:
		return newLedger(s, l.counters)
	}
}

// advanceLedger moves the transaction to the version that w has committed.
func (tx *Tx) advanceLedger(w *writer) {
	next := &ledger{version: uint64(tx.version) + 1, schemaVersion: uint64(w.catalog.Version), counters: map[TableID]*ledgerEntry{}}
	// A new schema may bring tables that the user cannot read, so the IWS must be asked.
	complete := tx.ledger != nil && w.catalog == tx.catalog
	if tx.ledger != nil {
		next.grants = tx.ledger.grants
		for id, entry := range tx.ledger.counters {
			if complete {
				next.counters[id] = entry
			} else {
				next.counters[id] = &ledgerEntry{sealed: entry.sealed}
			}
		}
	}
	for _, te := range w.tables {
		entry := &ledgerEntry{sealed: te.sealed}
		entry.opened.Store(te.new)
		next.counters[te.table.ID] = entry
	}
	if complete {
		tx.db.ledger.CompareAndSwap(tx.ledger, next)
	}
	tx.ledger = next
}

// reload reads all the snapshot's counters.
func (tx *Tx) reload(ctx context.Context) error {
	s, err := tx.db.snapshot(ctx, &wire.BeginRequest{Version: uint64(tx.version), HaveSchemaVersion: uint64(tx.catalog.Version)})
	if err != nil {
		return err
	}
	if Version(s.GetVersion()) != tx.version {
		return damaged("the IWS answered for another version")
	}
	tx.ledger = newLedger(s, nil)
	tx.db.ledger.Store(tx.ledger)
	return nil
}

// entryOf returns a table's counters, or a *DeniedError.
func (tx *Tx) entryOf(ctx context.Context, t *table) (*ledgerEntry, error) {
	if tx.ledger.entry(t.ID) == nil {
		if err := tx.reload(ctx); err != nil {
			return nil, err
		}
	}
	if c := tx.ledger.counters[t.ID]; c != nil {
		return c, nil
	}
	// The IWS leaves out what the user may not read. Asking for the table tells that from loss.
	if _, err := tx.shape(ctx, t.large, mask.Root); err != nil {
		return nil, err
	}
	return nil, damaged("the IWS has lost a table's counters")
}
