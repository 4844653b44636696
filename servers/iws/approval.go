package iws

import (
	"context"
	"fmt"

	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/stored"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// approvalName is the value that holds the SSS's last approval. It is stored,
// since the commit may reach another replica.
const approvalName = "approval"

// everyGrant is what an SSS that sends no approvals is taken to allow.
var everyGrant = []*wire.Grant{{Access: wire.Access_ACCESS_WRITE}, {Access: wire.Access_ACCESS_SCHEMA}}

// approve records the approval in a request, if it is of the lock's holder.
func (s *Service) approve(ctx context.Context, head *stored.Head, req *wire.StatusRequest) error {
	approval := req.GetApproval()
	if !req.GetApproves() {
		approval = &wire.Approval{Epoch: head.GetEpoch(), User: head.GetLockUser(), Grants: everyGrant}
	}
	if approval == nil || !holds(head, approval.GetUser(), approval.GetEpoch()) {
		return nil
	}
	if !req.GetApproves() {
		// Such an SSS asks for the status at every download.
		last := &wire.Approval{}
		if _, err := stored.Get(ctx, s.store, approvalName, last); err != nil || last.GetEpoch() == approval.GetEpoch() {
			return err
		}
	}
	return s.store.Update(ctx, false, func(tx store.IndexTx) error {
		// A late approval must not displace the next writer's.
		head, err := s.head(ctx, tx)
		if err != nil || !holds(head, approval.GetUser(), approval.GetEpoch()) {
			return err
		}
		return stored.Set(ctx, tx, approvalName, approval)
	})
}

// approvedRights returns what the SSS lets a caller do in an epoch. The admin
// cannot be revoked, and needs no approval.
func approvedRights(ctx context.Context, from store.Values, caller wire.Caller, epoch uint64) (access.Rights, error) {
	if caller.Role == wire.RoleAdmin {
		return access.Rights{Caller: caller}, nil
	}
	approval := &wire.Approval{}
	if _, err := stored.Get(ctx, from, approvalName, approval); err != nil {
		return access.Rights{}, err
	}
	if approval.GetEpoch() != epoch || approval.GetUser() != caller.User {
		return access.Rights{}, fmt.Errorf("%w: the SSS has not approved this commit; stage it there first", wire.ErrDenied)
	}
	return access.Rights{Caller: caller, Grants: approval.GetGrants()}, nil
}
