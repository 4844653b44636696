package conn

import (
	"context"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/kept"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
)

// enter gives an idle connection the current image. It does so ahead of any snapshot, so that
// the image is never the newer of the two. leave must follow.
func (c *Conn) enter(ctx context.Context) (err error) {
	if c.catalog == nil {
		_, err = c.refresh(ctx)
	} else if c.image == nil {
		_, err = c.use(c.keeper.Current())
	}
	return err
}

// leave lets go of the image, unless a transaction or a query needs it.
func (c *Conn) leave() {
	if c.image != nil && c.tx == nil && c.cursor == nil && !c.broken {
		c.scratch.Park()
		c.image.Release()
		c.image = nil
	}
}

// refresh adopts the newest catalog. The connection must hold no snapshot.
func (c *Conn) refresh(ctx context.Context) (changed bool, err error) {
	catalog, err := c.db.Catalog(ctx)
	if err != nil {
		return false, err
	}
	return c.adopt(ctx, catalog)
}

// adopt gives the scratch, which must have no open transaction, a catalog's schema.
func (c *Conn) adopt(ctx context.Context, catalog *client.Catalog) (changed bool, err error) {
	if c.catalog != nil && c.image != nil && c.image.Is(catalog) {
		return false, nil
	}
	m, err := c.keeper.ImageOf(ctx, catalog)
	if scratch.Is(err, sqlite3.ErrFull) {
		return false, c.outOfMemory("the schema")
	} else if err != nil {
		return false, err
	}
	return c.use(m)
}

// use lays the scratch on an image, which it takes over, and reports whether that has another catalog.
func (c *Conn) use(m *kept.Image) (changed bool, err error) {
	err = c.scratch.Use(m.Pages)
	if c.image != nil {
		c.image.Release()
	}
	c.image = m
	if err == nil && c.catalog != nil && m.Is(c.catalog) && m.Layout == c.layout {
		return false, nil
	}
	c.catalog = nil
	c.forgetPrograms()
	switch {
	case err != nil:
	case m.Layout == c.layout:
		err = c.scratch.Unwatch()
	default:
		c.layout, err = 0, c.scratch.Reread()
	}
	if err != nil {
		return false, err
	}
	read, err := schema.Read(c.scratch, m.Schema)
	if err == nil {
		err = read.Bind(m.Catalog, m.Definition)
	}
	if err != nil {
		return false, err
	}
	c.catalog, c.layout, c.schema = m.Catalog, m.Layout, read
	return true, nil
}

// setSchema follows a change that a statement or a rollback made in the scratch.
func (c *Conn) setSchema(s *schema.Schema) {
	if s != c.schema {
		c.schema = s
		c.forgetPrograms()
	}
}

func (c *Conn) forgetPrograms() {
	c.programs.clear()
	c.scratch.Forget()
	c.planner = nil
}
