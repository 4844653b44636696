// Package client is the user's side of the protocol: lookup, scan and commit.
// It knows tables of rows and their indexes, and no SQL.
package client

import (
	"context"
	"errors"
	"io"
	"iter"
	"time"

	"github.com/pmcdb/pmcdb/internal/scheme"
	"github.com/pmcdb/pmcdb/internal/value"
)

var errPending = errors.New("client: not built yet")

// Servers are the two services that a client talks to.
type Servers struct{}

// Options tune a DB. The zero value gives the defaults.
type Options struct {
	// Strict makes Create choose the paper's stricter behaviour, for good.
	Strict bool
	// Keys fetches a generation of keys that the database names and the DB lacks.
	Keys func(ctx context.Context, generation uint32) (scheme.Keys, error)
	// GroupLimit is the size in bytes past which a non-unique index becomes scan-only.
	GroupLimit int64
	// Patience is how long a call waits for a server that is down.
	Patience time.Duration
}

// DB is an open database, safe for concurrent use.
type DB struct{}

// Open opens an existing database: ErrNoDatabase, ErrWrongKey.
func Open(ctx context.Context, servers Servers, keys scheme.Keys, options Options) (*DB, error) {
	return nil, errPending
}

// Create is Open, after creating the database if there is none. It is safe in a race.
func Create(ctx context.Context, servers Servers, keys scheme.Keys, options Options) (*DB, error) {
	return nil, errPending
}

// Close ends the DB's background work. It does not close the servers.
func (db *DB) Close() error { return nil }

// Catalog returns the newest catalog: the same pointer while it is unchanged.
func (db *DB) Catalog(ctx context.Context) (*Catalog, error) { return nil, errPending }

// Head returns, in one call, the newest version and catalog, or a *DeniedError
// if the user may not read one of the tables.
func (db *DB) Head(ctx context.Context, tables ...TableID) (Version, *Catalog, error) {
	return 0, nil, errPending
}

// Probe asks for the rows whose key in an index equals Key. A NULL matches nothing.
type Probe struct {
	Index IndexID
	Key   []value.Value
}

// Lookup answers a batch of probes at the newest version.
func (db *DB) Lookup(ctx context.Context, catalog *Catalog, probes []Probe) ([][]value.Row, error) {
	return nil, errPending
}

// Tx is a pinned snapshot, and perhaps the write lock. It is for one goroutine at a time.
type Tx struct{}

// Begin pins the newest version.
func (db *DB) Begin(ctx context.Context) (*Tx, error) { return nil, errPending }

// BeginWrite takes the write lock, then pins the newest version.
func (db *DB) BeginWrite(ctx context.Context, busyTimeout time.Duration) (*Tx, error) {
	return nil, errPending
}

// Catalog returns the snapshot's catalog.
func (tx *Tx) Catalog() *Catalog { return nil }

// Version returns the snapshot's version, or after Commit the new one.
func (tx *Tx) Version() Version { return 0 }

// Counters describe one table at one version.
type Counters struct {
	Rows int64
	// Indexes follows the order of the table's Indexes.
	Indexes []IndexSize
	// Meta belongs to the caller.
	Meta []byte
}

// IndexSize is what the servers can see of an index's size.
type IndexSize struct {
	Groups, Records, Bytes int64
	ScanOnly               bool
}

// Counters returns a table's counters.
func (tx *Tx) Counters(ctx context.Context, table TableID) (Counters, error) {
	return Counters{}, errPending
}

// Lookup answers a batch of probes at the snapshot.
func (tx *Tx) Lookup(ctx context.Context, probes []Probe) ([][]value.Row, error) {
	return nil, errPending
}

// Scan passes all of a table's rows to visit, in batches, on the caller's goroutine.
func (tx *Tx) Scan(ctx context.Context, table TableID, visit func(rows []value.Row) error) error {
	return errPending
}

// Mirror is a copy of one table's rows. The zero value is empty.
type Mirror struct{}

// Rows yields the rows, in any order.
func (m *Mirror) Rows() iter.Seq[value.Row] { return nil }

// Bytes is about the memory that the copy holds.
func (m *Mirror) Bytes() int64 { return 0 }

// Refresh brings a mirror to the snapshot by fetching the groups that differ,
// and returns the difference. After an error the mirror is as it was.
func (tx *Tx) Refresh(ctx context.Context, table TableID, m *Mirror) (removed, added []value.Row, err error) {
	return nil, nil, errPending
}

// Lock takes the write lock: ErrBusy, ErrStale.
func (tx *Tx) Lock(ctx context.Context, busyTimeout time.Duration) error { return errPending }

// Changes is everything that one commit does.
type Changes struct {
	// Catalog is nil if the schema stays. Tables and indexes that it lacks are dropped.
	Catalog *Catalog
	Tables  []TableChange
	// NoSync lets the servers acknowledge before their disks do.
	NoSync bool
}

// TableChange is the net change to one table. An update is a removal and an addition.
type TableChange struct {
	Table TableID
	// Removed holds rows as they are stored.
	Removed, Added []value.Row
	// Meta replaces the counters' Meta, unless it is nil.
	Meta []byte
	// All is the table's whole new content, from which new indexes are built.
	All []value.Row
}

// Commit applies the changes and ends the transaction, whatever the result.
func (tx *Tx) Commit(ctx context.Context, changes Changes) error { return errPending }

// Close releases the snapshot and the lock. It may be called again.
func (tx *Tx) Close() {}

// Vacuum regroups every index, pads tightly and erases what was deleted.
func (db *DB) Vacuum(ctx context.Context, busyTimeout time.Duration) error { return errPending }

// IndexStats is what one index costs.
type IndexStats struct {
	Table, Name string
	// Lambda may be LambdaAll.
	Lambda                                               int
	Groups, Values, MinGroupValues, Rows, Dummies, Bytes int64
	ScanOnly, Ordered                                    bool
}

// Stats describes every index of the tables that the user may read.
func (db *DB) Stats(ctx context.Context) ([]IndexStats, error) { return nil, errPending }

// CheckReport is what Check looked at and found.
type CheckReport struct {
	Tables, Indexes, Groups, Runs, Records, Rows int64
	Problems                                     []string
}

// Check verifies every run, the padding, and that indexes agree. If there are
// problems, the error matches ErrIntegrity.
func (db *DB) Check(ctx context.Context) (CheckReport, error) { return CheckReport{}, errPending }

// Backup writes one snapshot as a stream encrypted under the DB's newest keys.
func (db *DB) Backup(ctx context.Context, w io.Writer) error { return errPending }

// Restore loads a backup into this empty database, all or nothing, keeping
// table ids. keys opens the backup; nil means the DB's own.
func (db *DB) Restore(ctx context.Context, r io.Reader, keys func(ctx context.Context, generation uint32) (scheme.Keys, error)) error {
	return errPending
}

// Rotate moves everything to the next keys, a table per commit, and resumes if called again.
func (db *DB) Rotate(ctx context.Context, next scheme.Keys, busyTimeout time.Duration) error {
	return errPending
}
