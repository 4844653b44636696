package conn

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
)

// savepoint is one of the user's, which the scratch knows by its number.
type savepoint struct {
	name   string
	schema *schema.Schema
	loaded int
}

// control runs BEGIN, COMMIT, ROLLBACK and the savepoint statements.
func (c *Conn) control(ctx context.Context, p *program) error {
	switch p.Control {
	case "BEGIN":
		return c.begin(ctx, schema.Mentions(p.text, "immediate") || schema.Mentions(p.text, "exclusive"))
	case "COMMIT":
		if c.tx == nil {
			return sqlError("cannot commit - no transaction is active")
		}
		return c.commit(ctx)
	case "ROLLBACK":
		if c.tx == nil {
			return sqlError("cannot rollback - no transaction is active")
		}
		return c.end(false)
	case "SAVEPOINT":
		if c.tx == nil {
			c.tx = &transaction{explicit: true, bySavepoint: true}
		}
		c.tx.savepoints = append(c.tx.savepoints, savepoint{name: p.Savepoint})
		return c.openSavepoint(len(c.tx.savepoints) - 1)
	}
	if c.tx != nil {
		for i, s := range slices.Backward(c.tx.savepoints) {
			switch {
			case !lex.EqualFold(s.name, p.Savepoint):
			case p.Control == "RELEASE":
				return c.release(ctx, i)
			default:
				return c.rollBackTo(ctx, i)
			}
		}
	}
	return sqlError("no such savepoint: " + p.Savepoint)
}

func (c *Conn) begin(ctx context.Context, immediate bool) error {
	if c.tx != nil {
		return sqlError("cannot start a transaction within a transaction")
	}
	c.tx = &transaction{explicit: true}
	if !immediate || c.config.ReadOnly {
		return nil
	}
	if err := c.snapshot(ctx, lock); err != nil && !errors.Is(err, errRecompile) {
		c.tx = nil
		return err
	}
	return nil
}

func (c *Conn) openSavepoint(i int) error {
	if !c.tx.open {
		return nil
	}
	s := &c.tx.savepoints[i]
	s.schema, s.loaded = c.schema, c.tx.loaded
	return c.scratch.Do("SAVEPOINT s" + strconv.Itoa(i))
}

func (c *Conn) release(ctx context.Context, i int) error {
	if i == 0 && c.tx.bySavepoint {
		return c.commit(ctx)
	}
	c.tx.savepoints = c.tx.savepoints[:i]
	if !c.tx.open {
		return nil
	}
	return c.scratch.Do("RELEASE s" + strconv.Itoa(i))
}

// rollBackTo also unloads the rows that were fetched since the savepoint, so it
// loads them again.
func (c *Conn) rollBackTo(ctx context.Context, i int) error {
	tx := c.tx
	tx.savepoints = tx.savepoints[:i+1]
	if !tx.open {
		return nil
	}
	if err := errors.Join(c.scratch.Do("ROLLBACK TO s"+strconv.Itoa(i)), c.scratch.RolledBack()); err != nil {
		return also(err, c.end(false))
	}
	c.setSchema(tx.savepoints[i].schema)
	tx.loaded = tx.savepoints[i].loaded
	return c.flush(ctx)
}
