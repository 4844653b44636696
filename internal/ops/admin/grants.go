package admin

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// allTables stands for every table, present or future.
const allTables = "*"

// A Grant is "read" or "write" on a table or on "*", or "schema".
type Grant struct {
	Access string `json:"access"`
	Table  string `json:"table,omitempty"`
}

func (g Grant) String() string { return strings.TrimSpace(g.Access + " " + g.Table) }

var accessNames = map[wire.Access]string{
	wire.Access_ACCESS_READ: "read", wire.Access_ACCESS_WRITE: "write", wire.Access_ACCESS_SCHEMA: "schema",
}

// Grant gives a user a grant, and returns all that they now hold.
func (a *Admin) Grant(ctx context.Context, name string, grant Grant) ([]Grant, error) {
	return a.regrant(ctx, name, grant, func(p permission, held map[permission]int) (*wire.UserChange, error) {
		held[p]++
		return &wire.UserChange{Grant: []*wire.Grant{p.wire()}}, nil
	})
}

// Ungrant takes a grant back, and returns those that remain. Since write
// implies read, taking read takes write as well. It fails rather than leave the
// user with the access through "*".
func (a *Admin) Ungrant(ctx context.Context, name string, grant Grant) ([]Grant, error) {
	return a.regrant(ctx, name, grant, func(p permission, held map[permission]int) (*wire.UserChange, error) {
		taken := []permission{p}
		if p.access == wire.Access_ACCESS_READ {
			taken = append(taken, permission{wire.Access_ACCESS_WRITE, p.table})
		}
		change := &wire.UserChange{}
		for _, t := range taken {
			if t.table != 0 && held[permission{t.access, 0}] > 0 {
				return nil, fmt.Errorf("%s holds %s on '*', which covers %q: take that back, then grant the other tables one by one",
					name, accessNames[t.access], grant.Table)
			}
			if held[t] > 0 {
				change.Withdraw = append(change.Withdraw, t.wire())
				delete(held, t)
			}
		}
		if change.Withdraw == nil {
			return nil, fmt.Errorf("%s does not hold the grant %q: 'pmcdb user list' shows what they hold", name, grant)
		}
		return change, nil
	})
}

// regrant applies the change that plan makes from a grant and those held, which it updates.
func (a *Admin) regrant(ctx context.Context, name string, grant Grant,
	plan func(permission, map[permission]int) (*wire.UserChange, error),
) ([]Grant, error) {
	catalog, err := a.catalog(ctx)
	if err != nil {
		return nil, err
	}
	p, err := resolve(catalog, grant)
	if err != nil {
		return nil, err
	}
	r, err := a.active(ctx, name)
	if err != nil {
		return nil, err
	}
	held := r.permissions()
	change, err := plan(p, held)
	if err != nil {
		return nil, err
	}
	change.Name = name
	return describe(catalog, held), a.changeBoth(ctx, change)
}

func (p permission) wire() *wire.Grant { return &wire.Grant{Access: p.access, Table: p.table} }

func resolve(catalog *client.Catalog, g Grant) (permission, error) {
	var p permission
	for access, name := range accessNames {
		if strings.EqualFold(name, g.Access) {
			p.access = access
		}
	}
	switch {
	case p.access == wire.Access_ACCESS_NONE:
		return p, fmt.Errorf("no such grant %q: want read, write or schema", g.Access)
	case g.Table == allTables || p.access == wire.Access_ACCESS_SCHEMA && g.Table == "":
		return p, nil
	case p.access == wire.Access_ACCESS_SCHEMA:
		return p, fmt.Errorf("schema covers the whole database: leave out %q", g.Table)
	case g.Table == "":
		return p, fmt.Errorf("%s needs a table, or '*' for all", g.Access)
	}
	for _, table := range catalog.Tables {
		if value.Fold(table.Name) == value.Fold(g.Table) {
			return permission{p.access, uint64(table.ID)}, nil
		}
	}
	if p.access == wire.Access_ACCESS_WRITE && g.Table == "schema" {
		return permission{access: wire.Access_ACCESS_SCHEMA}, nil
	}
	return p, fmt.Errorf("no such table: %q (for a view, grant the tables that it reads)", g.Table)
}

// describe names grants by today's table names, and leaves out those on dropped tables.
func describe(catalog *client.Catalog, held map[permission]int) []Grant {
	grants := []Grant{}
	for p := range held {
		g := Grant{Access: accessNames[p.access]}
		if table := catalog.Table(client.TableID(p.table)); table != nil {
			g.Table = table.Name
		} else if p.table != 0 {
			continue
		} else if p.access != wire.Access_ACCESS_SCHEMA {
			g.Table = allTables
		}
		grants = append(grants, g)
	}
	slices.SortFunc(grants, func(a, b Grant) int { return cmp.Or(cmp.Compare(a.Table, b.Table), cmp.Compare(a.Access, b.Access)) })
	return grants
}
