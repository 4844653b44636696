package conn

import (
	"context"
	"errors"
	"fmt"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/kept"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
)

// transaction is the user's, or the one that an autocommit statement runs in. It
// takes its snapshot, and then opens the scratch's own, as late as it can.
type transaction struct {
	explicit bool
	// bySavepoint says that releasing the first savepoint commits.
	bySavepoint bool
	savepoints  []savepoint

	remote           *client.Tx
	locked, unpinned bool
	// image is the connection's, and refreshed the snapshot to which all its tables have been brought.
	image     *kept.Image
	refreshed *client.Tx
	// wrote says that a statement may have changed the scratch, and redefines its schema.
	wrote, redefines bool

	open bool           // the scratch is in its transaction
	base *schema.Schema // the schema when it was opened
	// keep says that the scratch has changes to the schema or to temporary tables,
	// which must outlast the transaction.
	keep bool
	// defersAll says that PRAGMA defer_foreign_keys has been on, and unbalanced that SQLite's
	// count of deferred violations may have left zero, perhaps to end below it.
	defersAll, unbalanced bool

	tables    map[client.TableID]*holding
	sequences bool // sqlite_sequence has been fetched
	// loads is all that was fetched, in order, of which the scratch has loads[:loaded].
	loads  []load
	loaded int
	bytes  int64
}

// load is rows of a table, or with no table all of sqlite_sequence.
type load struct {
	table     client.TableID
	sequences bool
	// clears says that the rows which the image has are to go.
	clears bool
	rows   []value.Row
}

// hold is how firmly a transaction holds its snapshot.
type hold uint8

const (
	// unpinned writes nothing on the IWS, and may expire within seconds of a commit.
	unpinned hold = iota
	pin
	lock
)

// snapshot gives the transaction its snapshot. It returns errRecompile if that brought
// a new schema.
func (c *Conn) snapshot(ctx context.Context, how hold) error {
	write := how == lock
	if c.tx == nil {
		c.tx = &transaction{}
	}
	tx := c.tx
	switch {
	case write && (c.config.ReadOnly || c.scratch.QueryOnly()):
		return errReadOnly
	case tx.remote != nil && (tx.locked || !write):
		return nil
	case len(tx.tables) > 0 || tx.sequences:
		err := tx.remote.Lock(ctx, c.busyTimeout)
		tx.locked = err == nil
		return err
	}
	// Nothing has been read, so the newest version will do.
	var remote *client.Tx
	var err error
	switch how {
	case unpinned:
		remote, err = c.db.Peek(ctx)
	case pin:
		remote, err = c.db.Begin(ctx)
	case lock:
		remote, err = c.db.BeginWrite(ctx, c.busyTimeout)
	}
	if err != nil {
		return err
	}
	changed := false
	if !tx.open {
		changed, err = c.adopt(ctx, remote.Catalog())
	} else if remote.Catalog().Version != c.catalog.Version {
		err = client.ErrStale
	}
	if err != nil {
		remote.Close()
		return err
	}
	if tx.remote != nil {
		tx.remote.Close()
	}
	tx.remote, tx.locked, tx.image, tx.tables = remote, write, c.image, map[client.TableID]*holding{}
	tx.unpinned = how == unpinned
	if changed {
		return errRecompile
	}
	return nil
}

// catchUp takes a new snapshot if only pragmas and temporary tables have used the old one, since
// SQLite takes its own at the first read. Under a new schema the old one has to do.
func (c *Conn) catchUp(ctx context.Context) error {
	tx := c.tx
	if tx == nil || !tx.open || !c.mayRenew() {
		return nil
	}
	_, err := c.renew(ctx)
	return err
}

func (c *Conn) mayRenew() bool {
	tx := c.tx
	return !tx.locked && len(tx.tables) == 0 && !tx.sequences && !(tx.open && c.scratch.HasReadMain())
}

// renew moves the transaction to the newest snapshot, if that has its catalog.
func (c *Conn) renew(ctx context.Context) (*client.Tx, error) {
	tx, begin := c.tx, c.db.Begin
	if tx.unpinned {
		begin = c.db.Peek
	}
	remote, err := begin(ctx)
	if err != nil {
		return nil, err
	}
	if remote.Catalog().Version == c.catalog.Version {
		tx.remote, remote = remote, tx.remote
	}
	remote.Close()
	return tx.remote, nil
}

// openScratch begins the scratch's transaction, with the savepoints made so far.
func (c *Conn) openScratch() error {
	tx := c.tx
	if tx.open {
		return nil
	}
	if tx.explicit {
		for _, t := range c.schema.Tables {
			var err error
			if c.watched[t.ID] {
				err = c.scratch.Watch(t)
			} else {
				err = c.scratch.UnwatchTables([]*schema.Table{t})
			}
			if err != nil {
				return err
			}
		}
	}
	if err := c.scratch.Begin(); err != nil {
		return err
	}
	tx.open, tx.base = true, c.schema
	for i := range tx.savepoints {
		if err := c.openSavepoint(i); err != nil {
			return err
		}
	}
	if !c.deferKeys {
		return nil
	}
	c.deferKeys, tx.defersAll = false, true
	return c.scratch.Exec("PRAGMA defer_foreign_keys = ON")
}

// flush loads what has been fetched. A scratch that lacks some of it is of no more
// use, so a failure ends the transaction, as running out of memory does in SQLite.
func (c *Conn) flush(ctx context.Context) error {
	tx := c.tx
	if tx.explicit {
		ctx = context.WithoutCancel(ctx)
	}
	for ; tx.loaded < len(tx.loads); tx.loaded++ {
		var err error
		if l := tx.loads[tx.loaded]; l.sequences {
			err = c.scratch.SetSequences(l.rows)
		} else if t := c.schema.TableByID(l.table); t != nil && l.clears {
			err = c.scratch.Clear(t)
		} else if t != nil {
			if err = c.scratch.Load(ctx, t, l.rows); err != nil {
				err = fmt.Errorf("loading rows of table %q: %w", t.Name, err)
			}
		}
		if err != nil {
			return also(err, c.end(false))
		}
	}
	return nil
}

// end closes the transaction. What it has left in main goes when the connection lets go of its image.
func (c *Conn) end(committed bool) error {
	tx := c.tx
	if tx == nil {
		return nil
	}
	c.tx = nil
	if tx.remote != nil {
		tx.remote.Close()
	}
	if !tx.open {
		return nil
	}
	if committed && tx.keep {
		return nil
	}
	var err error
	if c.scratch.InTransaction() {
		err = c.scratch.Do("ROLLBACK")
	}
	c.setSchema(tx.base)
	err = errors.Join(err, c.scratch.RolledBack())
	c.broken = c.broken || err != nil
	return err
}
