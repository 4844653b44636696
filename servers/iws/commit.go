package iws

import (
	"context"
	"io"

	"github.com/pmcdb/pmcdb/internal/failpoint"
	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/stored"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

var (
	commitReceived = failpoint.New("iws.commit.received")
	commitWritten  = failpoint.New("iws.commit.written")
	commitDurable  = failpoint.New("iws.commit.durable")
)

// Commit implements wire.IWS.
func (s *Service) Commit(ctx context.Context, recv wire.Recv[wire.CommitRequest]) (*wire.CommitReply, error) {
	p, err := s.receive(ctx, recv)
	if err != nil {
		return nil, err
	}
	var version uint64
	err = s.update(ctx, p.durable, func(tx store.IndexTx, head *stored.Head) error {
		if err := s.apply(ctx, tx, head, p); err != nil {
			return err
		}
		version = head.GetVersion()
		return commitWritten.Hit()
	})
	if err != nil {
		return nil, err
	}
	if p.catalog == nil {
		s.advanceCounters(version, p)
	}
	s.queue.wake()
	if err := commitDurable.Hit(); err != nil {
		return nil, err
	}
	return &wire.CommitReply{Version: version}, nil
}

// receive checks the lease early, so that only its holder can fill memory.
func (s *Service) receive(ctx context.Context, recv wire.Recv[wire.CommitRequest]) (*proposal, error) {
	rights, err := s.users.Rights(ctx)
	if err != nil {
		return nil, err
	}
	if err := rights.CheckWriter(); err != nil {
		return nil, err
	}
	first, err := recv()
	if err == io.EOF { //nolint:errorlint // a failure that wraps EOF is no clean end
		return nil, invalid("a commit with no message")
	} else if err != nil {
		return nil, err
	}
	head, err := s.head(ctx, s.store)
	if err != nil {
		return nil, err
	}
	p := newProposal(first)
	if !holds(head, rights.User, p.epoch) {
		return nil, wire.ErrFenced
	}
	if err := p.gather(first, recv); err != nil {
		return nil, err
	}
	return p, commitReceived.Hit()
}

// apply checks the lease and the grants again, now that neither can change.
func (s *Service) apply(ctx context.Context, tx store.IndexTx, head *stored.Head, p *proposal) error {
	rights, err := access.RightsOf(ctx, tx, wire.CallerOf(ctx))
	if err != nil {
		return err
	}
	if !holds(head, rights.User, p.epoch) {
		return wire.ErrFenced
	}
	if p.baseVersion != 0 && p.baseVersion != head.GetVersion() {
		return wire.ErrStale
	}
	approved, err := approvedRights(ctx, tx, rights.Caller, p.epoch)
	if err != nil {
		return err
	}
	before, err := s.schemaAt(ctx, tx, head, head.GetVersion())
	if err != nil {
		return err
	}
	r := revision{Service: s, tx: tx, base: head, proposal: p, rights: rights, approved: approved, before: before, after: before}
	if err := r.build(ctx); err != nil {
		return err
	}
	if err := tx.Put(ctx, r.entries); err != nil {
		return err
	}
	garbage, err := stored.Encode(stored.Numbered(r.version()), r.garbage())
	if err != nil {
		return err
	}
	head.Version, head.SchemaVersion, head.CommittedEpoch = r.version(), r.after.version, p.epoch
	if s.staged.Load() == p.epoch {
		head.StagedEpoch = p.epoch
	}
	clearLock(head)
	return tx.Log(ctx, store.Commit{Version: mask.Version(head.GetVersion()), Epoch: mask.Epoch(p.epoch), Garbage: garbage})
}
