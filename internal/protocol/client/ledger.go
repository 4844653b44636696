package client

import (
	"context"
	"maps"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// ledger is the sealed counters of the tables that the user may read, at one
// version. It is immutable. The DB keeps the last, so that a new snapshot
// brings only those that have changed, however many tables there are.
type ledger struct {
	version, schemaVersion uint64
	grants                 []*wire.Grant
	counters               map[TableID]*wire.Counters
}

func newLedger(s *wire.Snapshot, unchanged map[TableID]*wire.Counters) *ledger {
	l := &ledger{s.GetVersion(), s.GetSchemaVersion(), s.GetGrants(), make(map[TableID]*wire.Counters, len(unchanged))}
	maps.Copy(l.counters, unchanged)
	for _, c := range s.GetCounters() {
		l.counters[TableID(c.GetTable())] = c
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

// sealedCounters returns a table's counters, or a *DeniedError.
func (tx *Tx) sealedCounters(ctx context.Context, t *table) (*wire.Counters, error) {
	if tx.ledger == nil || tx.ledger.counters[t.ID] == nil {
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
