// Package access decides who may do what. The SSS and the IWS each run it on
// their own store, and read the caller's record on every call, so a revocation
// bites at once on every replica.
package access

import (
	"context"
	"fmt"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Require refuses a caller who has none of the roles.
func Require(ctx context.Context, roles ...wire.Role) error {
	if role := wire.CallerOf(ctx).Role; !slices.Contains(roles, role) {
		return wrongRole(role)
	}
	return nil
}

func wrongRole(role wire.Role) error {
	return fmt.Errorf("%w: this call is not for the role %q", wire.ErrDenied, role)
}

// Rights are what one admin or user may do.
type Rights struct {
	wire.Caller
	Grants []*wire.Grant
}

// Allows reports whether the rights cover an access to a table.
func (r *Rights) Allows(access wire.Access, table mask.TableID) bool {
	if r.Role == wire.RoleAdmin {
		return true
	}
	for _, grant := range r.Grants {
		held := grant.GetAccess()
		if (held == access || held == wire.Access_ACCESS_WRITE && access == wire.Access_ACCESS_READ) &&
			(grant.GetTable() == 0 || grant.GetTable() == uint64(table)) {
			return true
		}
	}
	return false
}

// Check is Allows with an error that names the missing grant.
func (r *Rights) Check(access wire.Access, table mask.TableID) error {
	if !r.Allows(access, table) {
		return &wire.DeniedError{Access: access, Table: uint64(table)}
	}
	return nil
}

// HasAny reports whether the rights cover anything at all.
func (r *Rights) HasAny() bool { return r.Role == wire.RoleAdmin || len(r.Grants) > 0 }

// CheckWriter refuses a user who could change nothing, and so has no use for the lock.
func (r *Rights) CheckWriter() error {
	if r.Role == wire.RoleAdmin ||
		slices.ContainsFunc(r.Grants, func(g *wire.Grant) bool { return g.GetAccess() != wire.Access_ACCESS_READ }) {
		return nil
	}
	return &wire.DeniedError{Access: wire.Access_ACCESS_WRITE}
}
