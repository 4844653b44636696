package conn

import (
	"bytes"
	"context"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
)

// refresh adopts the newest catalog. The connection must hold no snapshot.
func (c *Conn) refresh(ctx context.Context) (changed bool, err error) {
	catalog, err := c.db.Catalog(ctx)
	if err != nil {
		return false, err
	}
	return c.adopt(catalog)
}

// adopt gives the scratch, which must have no open transaction, a catalog's schema.
func (c *Conn) adopt(catalog *client.Catalog) (changed bool, err error) {
	if c.catalog != nil && c.catalog.Version == catalog.Version {
		c.catalog = catalog
		return false, nil
	}
	c.catalog = nil
	definition, err := schema.DecodeDefinition(catalog.Meta)
	if err == nil {
		err = c.dropCache()
	}
	if err == nil {
		err = c.scratch.Unwatch()
	}
	if err != nil {
		return false, err
	}
	c.forgetPrograms()
	if c.installed == nil || !bytes.Equal(c.installed, catalog.Meta) {
		c.installed = nil
		if err := c.scratch.Install(definition); scratch.Is(err, sqlite3.ErrFull) {
			return false, c.outOfMemory("the schema")
		} else if err != nil {
			return false, err
		}
		// Installing resets the limit, with everything else in the database.
		if err := c.scratch.LimitMemory(c.memoryShare()); err != nil {
			return false, err
		}
	}
	read, err := schema.Read(c.scratch, c.schema)
	if err == nil {
		err = read.Bind(catalog, definition)
	}
	if err != nil {
		return false, err
	}
	c.catalog, c.installed, c.schema = catalog, catalog.Meta, read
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
