package conn

import (
	"context"
	"errors"
	"fmt"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
)

// redefine runs a statement that can change the schema.
func (c *Conn) redefine(ctx context.Context, k call) (*cursor, error) {
	// Only a write to sqlite_stat1 can lack rows here, and it runs without watchers.
	if k.kind == change {
		if err := c.scanTouched(ctx, k.program); err != nil {
			return nil, err
		}
	}
	if err := also(c.scratch.Unwatch(), c.scratch.Do("SAVEPOINT redefine")); err != nil {
		return nil, err
	}
	c.scratch.Redefining()
	cur, tally, outcome := c.runToEnd(ctx, k)
	c.scratch.Tally = tally
	if !c.scratch.InTransaction() {
		return nil, outcome
	}
	// A statement that fails keeps what SQLite lets it keep, as after RAISE(FAIL).
	if err := c.evolve(ctx, c.schema, c.config.DenyScan); err != nil {
		return nil, also(err, c.undoDefinition())
	}
	if err := c.scratch.Do("RELEASE redefine"); err != nil {
		return nil, err
	}
	return cur, also(outcome, c.flush(ctx))
}

func (c *Conn) undoDefinition() error {
	if !c.scratch.InTransaction() {
		return nil
	}
	if err := errors.Join(c.scratch.Exec("ROLLBACK TO redefine", "RELEASE redefine"), c.scratch.RolledBack()); err != nil {
		return also(err, c.end(false))
	}
	return nil
}

// evolve reads the scratch's schema as the successor of another, and fetches the
// tables that get a new index.
func (c *Conn) evolve(ctx context.Context, from *schema.Schema, denyScan bool) error {
	next, err := schema.Read(c.scratch, c.schema)
	if err != nil {
		return err
	}
	next.Evolve(from, schema.Defaults{Lambda: c.config.Lambda, SearchAll: c.config.SearchableAll, Ordered: c.config.OrderedAll})
	for _, t := range next.Tables {
		before := c.schema.TableByID(t.ID)
		if before == nil {
			c.tx.tables[t.ID] = &holding{complete: true}
			continue
		}
		if err := c.checkNewColumn(t, before); err != nil {
			return err
		}
		if !t.Gains(before) {
			continue
		}
		if h, err := c.tx.holding(ctx, t); err != nil {
			return err
		} else if denyScan && !h.complete {
			return scan{before, "it gets a new index", ""}.denied()
		}
		if err := c.scan(ctx, t); err != nil {
			return err
		}
	}
	c.setSchema(next)
	return nil
}

// checkNewColumn refuses a generated column that fails on a stored row, which could
// never be loaded again. SQLite computes a virtual one only when it is read.
func (c *Conn) checkNewColumn(t, before *schema.Table) error {
	if len(t.Columns) <= len(before.Columns) || !t.Columns[len(t.Columns)-1].Generated {
		return nil
	}
	_, err := c.scratch.Rows(t)
	if scratch.Is(err, sqlite3.ErrError) {
		return unsupported(fmt.Sprintf("a generated column that fails on a stored row (%v)", err), "correct that row first, or guard the expression with CASE")
	}
	return err
}

// maintain runs one of the driver's own changes as a write, in the user's transaction
// or in one of its own.
func (c *Conn) maintain(ctx context.Context, change func() error) error {
	if err := c.snapshot(ctx, lock); err != nil {
		return namingMissingGrant(err, nil)
	}
	c.tx.redefines = true
	if err := c.refreshImage(ctx, nil); err != nil {
		return err
	}
	if err := also(c.openScratch(), c.scratch.Unwatch()); err != nil {
		return err
	}
	c.tx.keep, c.tx.wrote = true, true
	if err := change(); err != nil {
		return err
	}
	if err := c.flush(ctx); err != nil || c.tx.explicit {
		return err
	}
	return c.commit(ctx)
}

// vacuum does what a program can see of SQLite's VACUUM, then the paper's dummy
// removal.
func (c *Conn) vacuum(ctx context.Context, p *program) error {
	if c.tx != nil && c.tx.explicit {
		return sqlError("cannot VACUUM from within a transaction")
	}
	if lex.EqualFold(lex.Next(p.text, lex.First(p.text).End()).Name(), "temp") {
		return nil
	}
	var objects []schema.Object
	err := c.maintain(ctx, func() error {
		for _, t := range c.schema.Tables {
			if t.Renumbered() {
				if err := c.renumber(ctx, t); err != nil {
					return err
				}
			}
		}
		c.setSchema(c.schema.Vacuumed())
		objects = c.schema.Objects
		c.tx.keep = false // the scratch still has its objects in the old order
		return nil
	})
	c.catalog, c.layout = nil, 0 // SQLite rereads its schema too
	if err != nil {
		return err
	}
	// SQLite copies views and triggers last, by inserting them into sqlite_master.
	if len(objects) > 0 && objects[len(objects)-1].Tree == schema.NoTree {
		c.scratch.Tally.LastRowid = int64(len(objects))
	}
	return c.db.Vacuum(ctx, c.busyTimeout)
}

// renumber closes the gaps between a table's rowids.
func (c *Conn) renumber(ctx context.Context, t *schema.Table) error {
	h, err := c.tx.holding(ctx, t)
	if err != nil || len(h.numbering.Top) > 0 && h.numbering.Top[0] == h.counters.Rows {
		return err
	}
	if err := c.scan(ctx, t); err != nil {
		return err
	}
	if err := c.flush(ctx); err != nil {
		return err
	}
	rows, err := c.scratch.Rows(t)
	if err == nil {
		err = c.scratch.Clear(t)
	}
	if err != nil {
		return err
	}
	for i, row := range rows {
		_, columns, _ := row.Cut()
		rows[i] = append(value.NewRow(value.Int(int64(i+1))), columns...)
	}
	h.dirty = true
	return c.scratch.Load(ctx, t, rows)
}
