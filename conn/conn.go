// Package conn is a pmcdb connection. Programs meet it only through database/sql.
//
// A statement flows one way. It is compiled by an in-memory SQLite that has the
// schema and no rows (program.go), and planned (access.go). The rows that can
// matter are fetched and loaded (steps.go, fetch.go), and SQLite evaluates the
// original text (execute.go). A write is tried until every key that it touches has
// been fetched (trial.go, checks.go). A commit sends the difference between what
// was fetched and what is there at the end (commit.go).
package conn

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"time"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/open/dsn"
	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/kept"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/rewrite"
	"github.com/pmcdb/pmcdb/rows"
)

// Conn is one connection, for one goroutine at a time.
type Conn struct {
	db      *client.DB
	servers io.Closer
	config  dsn.Config
	scratch *scratch.DB

	shared *Shared
	keeper *kept.Keeper
	// image is what the scratch lies on. An idle connection has none, so that it holds no rows.
	image *kept.Image
	// layout and catalog are those of the image whose schema the scratch has. catalog is nil if
	// the newest has to be asked for.
	layout    kept.Layout
	catalog   *client.Catalog
	schema    *schema.Schema
	planner   *rewrite.Schema // made on demand
	functions []string        // those that the hook registered
	programs  programs

	tx     *transaction
	cursor *cursor   // of the one statement that may still be running
	bound  value.Row // the last arguments, of which only the buffer is used again
	// watched holds the tables that have needed a watcher, which is cheaper to make
	// before a transaction than inside one.
	watched map[client.TableID]bool

	style       rows.Style
	busyTimeout time.Duration
	noSync      bool
	deferKeys   bool              // PRAGMA defer_foreign_keys, ahead of its transaction
	pretended   map[string]string // settings that mean nothing here
	commits     int64
	broken      bool
}

var (
	_ driver.ConnBeginTx        = (*Conn)(nil)
	_ driver.ConnPrepareContext = (*Conn)(nil)
	_ driver.ExecerContext      = (*Conn)(nil)
	_ driver.QueryerContext     = (*Conn)(nil)
	_ driver.Pinger             = (*Conn)(nil)
	_ driver.SessionResetter    = (*Conn)(nil)
	_ driver.Validator          = (*Conn)(nil)
)

// Open returns a connection to db that shares nothing with any other. It closes servers
// when it is closed itself, or fails to open.
func Open(ctx context.Context, db *client.DB, servers io.Closer, config dsn.Config, hook func(*sqlite3.SQLiteConn) error) (*Conn, error) {
	shared := NewShared(config, hook)
	defer shared.Close() //nolint:errcheck // the connection has the last hold on its keeper
	return shared.Open(ctx, db, servers)
}

// Open returns a connection to db. It closes servers when it is closed itself, or
// fails to open.
func (s *Shared) Open(ctx context.Context, db *client.DB, servers io.Closer) (*Conn, error) {
	config, hook := s.config, s.hook
	evaluator, err := scratch.Open(config.SQLiteOptions, hook)
	if err != nil {
		return nil, also(err, servers.Close())
	}
	c := &Conn{
		db: db, servers: servers, config: config, scratch: evaluator, shared: s, keeper: s.join(db),
		watched: map[client.TableID]bool{}, style: rows.Style{Location: config.Loc},
		busyTimeout: config.BusyTimeout, noSync: config.NoSync, pretended: pretendedSettings(config),
	}
	evaluator.LimitGrowth(config.MaxMemory, c.outOfMemory("this statement's working memory"))
	err = evaluator.LimitMemory(c.memoryShare())
	if err == nil && hook != nil {
		err = c.listFunctions()
	}
	if err == nil {
		_, err = c.refresh(ctx)
	}
	if err != nil {
		return nil, also(translate(err), c.Close())
	}
	c.leave()
	return c, nil
}

// Close rolls back an open transaction and frees the connection.
func (c *Conn) Close() error {
	if c.scratch == nil {
		return nil
	}
	if c.cursor != nil {
		_ = c.cursor.Close() // a failure to tidy the scratch dies with it
	}
	if c.tx != nil && c.tx.remote != nil {
		c.tx.remote.Close()
	}
	c.programs.clear()
	err := errors.Join(c.scratch.Close(), c.shared.leave(c.db), c.servers.Close())
	if c.image != nil {
		c.image.Release()
	}
	c.scratch, c.tx, c.broken = nil, nil, true
	return err
}

// Ping checks that the database answers.
func (c *Conn) Ping(ctx context.Context) error {
	if c.broken {
		return driver.ErrBadConn
	}
	_, err := c.db.Catalog(ctx)
	return translate(err)
}

// IsValid reports whether the pool may keep the connection.
func (c *Conn) IsValid() bool { return !c.broken }

// ResetSession keeps all state, as go-sqlite3 does: pragmas, temporary tables and
// a transaction begun in SQL outlast a connection's return to the pool.
func (c *Conn) ResetSession(context.Context) error {
	if c.broken {
		return driver.ErrBadConn
	}
	return nil
}

// Begin starts a transaction.
func (c *Conn) Begin() (driver.Tx, error) { return c.BeginTx(context.Background(), driver.TxOptions{}) }

// BeginTx starts a transaction. Like go-sqlite3 it ignores the options: every
// transaction is serializable.
func (c *Conn) BeginTx(ctx context.Context, _ driver.TxOptions) (driver.Tx, error) {
	if _, err := c.ExecContext(ctx, c.config.TxLock, nil); err != nil {
		return nil, err
	}
	return tx{c}, nil
}

type tx struct{ c *Conn }

// Commit rolls back if it fails, since database/sql deems the transaction over.
func (t tx) Commit() error {
	_, err := t.c.ExecContext(context.Background(), "COMMIT", nil)
	if err != nil && t.c.tx != nil {
		t.c.broken = t.Rollback() != nil
	}
	return err
}

func (t tx) Rollback() error {
	_, err := t.c.ExecContext(context.Background(), "ROLLBACK", nil)
	return err
}
