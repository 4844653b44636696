// Package client is the user's side of the protocol: lookup, scan and commit.
// It knows tables of rows and their indexes, and no SQL.
//
// Each index is stored as an instance: one P-McDb database, whose items are
// (searchable value, payload) pairs. search.go reads one value of an instance,
// groups.go reads its groups whole, and edit.go changes it. The rest turns rows
// into items and back, and ties the instances together in one commit.
//
// Nothing that a server says is believed until a seal has confirmed it.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pmcdb/pmcdb/internal/protocol/scheme"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Servers are the two services that a client talks to.
type Servers struct {
	SSS wire.SSS
	IWS wire.IWS
}

// Defaults for Options.
const (
	DefaultGroupLimit = 1 << 30
	DefaultSmallGroup = 256 << 10
	DefaultPatience   = 10 * time.Second
)

// Options tune a DB. The zero value gives the defaults.
type Options struct {
	// Strict makes Create choose the paper's stricter behaviour, for good.
	Strict bool
	// Keys fetches a generation of keys that the database names and the DB lacks.
	Keys KeySource
	// GroupLimit is the size of a group, in bytes, past which a non-unique
	// index becomes scan-only.
	GroupLimit int64
	// SmallGroup is the size up to which a write replaces a group whole.
	// Larger ones get tail runs.
	SmallGroup int64
	// Patience is how long a call waits for a server that is down.
	Patience time.Duration
	// InProcess says that calls to the servers involve no waiting, so that
	// overlapping small ones would only make them compete for their stores.
	InProcess bool
	// Logger hears what a call that succeeds has left undone. The default is slog's.
	Logger *slog.Logger
}

// DB is an open database, safe for concurrent use.
type DB struct {
	sss     wire.SSS
	iws     wire.IWS
	options Options
	keys    *keyring
	// current is the newest catalog seen. It is replaced only under mu.
	current atomic.Pointer[Catalog]
	ledger  atomic.Pointer[ledger]
	// shared is the pin that new transactions may join, if any.
	shared atomic.Pointer[pin]

	mu     sync.Mutex
	leases map[*lease]struct{}
}

// Open opens an existing database. It writes nothing, so ErrNoDatabase and
// ErrWrongKey leave the servers as they were.
func Open(ctx context.Context, servers Servers, keys scheme.Keys, options Options) (*DB, error) {
	db := newDB(servers, keys, options)
	if err := db.open(ctx); err != nil {
		return nil, err
	}
	return db, nil
}

// Create is Open, after creating the database if there is none, which takes
// the admin. Of several that race, one creates it and the others open it.
func Create(ctx context.Context, servers Servers, keys scheme.Keys, options Options) (*DB, error) {
	db := newDB(servers, keys, options)
	err := db.open(ctx)
	if errors.Is(err, ErrNoDatabase) {
		if err = db.create(ctx, keys); err == nil || errors.Is(err, ErrStale) {
			err = db.open(ctx)
		}
	}
	if err != nil {
		return nil, err
	}
	return db, nil
}

func newDB(servers Servers, keys scheme.Keys, options Options) *DB {
	options.GroupLimit = min(cmp.Or(options.GroupLimit, DefaultGroupLimit), wire.MaxGroup)
	options.SmallGroup = cmp.Or(options.SmallGroup, DefaultSmallGroup)
	options.Patience = cmp.Or(options.Patience, DefaultPatience)
	db := &DB{sss: servers.SSS, iws: servers.IWS, options: options, keys: newKeyring(keys, nil), leases: map[*lease]struct{}{}}
	if options.Keys != nil {
		db.keys.source = db.fetchKeys
	}
	return db
}

// fetchKeys is as patient as any call, since the keys may come from the IWS.
func (db *DB) fetchKeys(ctx context.Context, generation uint32) (keys scheme.Keys, err error) {
	err = db.call(ctx, "IWS", func() (err error) {
		keys, err = db.options.Keys(ctx, generation)
		return err
	})
	return keys, err
}

// openPatience is short, because a server that was never reached is more often
// misnamed than restarting.
const openPatience = 2 * time.Second

func (db *DB) open(ctx context.Context) error {
	patience := db.options.Patience
	db.options.Patience = min(patience, openPatience)
	defer func() { db.options.Patience = patience }()
	err := db.call(ctx, "SSS", func() error {
		_, err := db.sss.Check(ctx, &wire.Empty{})
		return err
	})
	if err == nil {
		_, err = db.Catalog(ctx)
	}
	return err
}

func (db *DB) create(ctx context.Context, keys scheme.Keys) error {
	empty, err := db.bind(ctx, &Catalog{Version: emptyVersion, Strict: db.options.Strict}, keys.Generation, nil)
	if err != nil {
		return err
	}
	tx := &Tx{view: view{db, empty, emptyVersion}}
	defer tx.Close()
	if err := tx.Lock(ctx, 2*wire.LockTTL); err != nil {
		return err
	}
	if err := db.setKey(ctx, keys.Generation, keys.S2[:]); err != nil {
		return err
	}
	return tx.Commit(ctx, Changes{Catalog: empty})
}

func (db *DB) setKey(ctx context.Context, generation uint32, s2 []byte) error {
	return db.call(ctx, "IWS", func() error {
		_, err := db.iws.SetKey(ctx, &wire.KeyChange{Generation: generation, Key: s2})
		return err
	})
}

// Close releases the locks and pins of transactions that are still open. It
// does not close the servers.
func (db *DB) Close() error {
	db.shared.Swap(nil).leave()
	db.mu.Lock()
	open := db.leases
	db.leases = map[*lease]struct{}{}
	db.mu.Unlock()
	for l := range open {
		l.release()
	}
	return nil
}

// Catalog returns the newest catalog: the same pointer while it is unchanged.
func (db *DB) Catalog(ctx context.Context) (*Catalog, error) {
	_, catalog, err := db.Head(ctx)
	return catalog, err
}

// Generation returns the generation of keys that seals the catalog, and
// whether a rotation to it has yet to move some tables.
func (c *Catalog) Generation() (generation uint32, rotating bool) {
	return c.bound.keys.Generation, c.bound.straggler() != nil
}

// Head returns, in one call, the newest version and catalog, or a *DeniedError
// if the user may not read one of the tables.
func (db *DB) Head(ctx context.Context, tables ...TableID) (Version, *Catalog, error) {
	tx, err := db.Peek(ctx)
	if err != nil {
		return 0, nil, err
	}
	for _, id := range tables {
		// The caller will learn of a dropped table from the catalog.
		if t := tx.catalog.bound.tables[id]; t != nil {
			if _, err := tx.entryOf(ctx, t); err != nil {
				return 0, nil, err
			}
		}
	}
	return tx.version, tx.catalog, nil
}

// emptyVersion is the version of servers that have seen no commit.
const emptyVersion = 1

// catalogOf returns a snapshot's catalog. known is the one that its request named.
func (db *DB) catalogOf(ctx context.Context, s *wire.Snapshot, known *Catalog) (*Catalog, error) {
	version := Version(s.GetSchemaVersion())
	switch {
	case version == 0 && s.GetVersion() == emptyVersion && known == nil:
		return nil, ErrNoDatabase
	case version == 0 || s.GetVersion() < uint64(version):
		return nil, damaged("the IWS has lost the catalog")
	case known != nil && known.Version == version:
		return known, nil
	}
	plain, keys, err := db.keys.open(ctx, s.GetCatalog().GetSealed(), catalogContext(version), "the catalog")
	if err != nil {
		return nil, err
	}
	if known != nil && keys.Generation < known.bound.keys.Generation && version > known.Version {
		return nil, damaged("the catalog is sealed under retired keys")
	}
	catalog, keyings, err := decodeCatalog(plain)
	if err != nil {
		return nil, err
	}
	catalog.Version = version
	if catalog, err = db.bind(ctx, catalog, keys.Generation, keyings); err != nil {
		return nil, err
	}
	return db.adopt(catalog), nil
}

func catalogContext(version Version) string { return fmt.Sprintf("catalog/%d", version) }

// adopt remembers a catalog if it is the newest, and returns the one copy to use.
func (db *DB) adopt(catalog *Catalog) *Catalog {
	db.mu.Lock()
	defer db.mu.Unlock()
	current := db.current.Load()
	if current != nil && current.Version == catalog.Version {
		return current
	}
	if current == nil || current.Version < catalog.Version {
		db.current.Store(catalog)
	}
	return catalog
}
