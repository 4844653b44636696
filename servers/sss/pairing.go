package sss

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/stored"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

const marksName = "marks"

var errNoMarks = fmt.Errorf("%w: the SSS's store has lost its marks; restore from a backup", wire.ErrCorrupt)

// adopt claims a new store for the database, or checks that it is the owner.
func (s *Service) adopt(ctx context.Context, database mask.DatabaseID) error {
	marks := &stored.Marks{}
	found, err := stored.Get(ctx, s.store, marksName, marks)
	if err == nil && !found {
		err = checkNotCopying(ctx, s.store)
	}
	if err == nil && !found {
		err = s.store.Change(ctx, stored.Edit(marksName, func(m *stored.Marks, found bool) error {
			if marks = m; !found {
				m.Database = database[:]
			}
			return nil
		}))
	}
	if err == nil && !bytes.Equal(marks.GetDatabase(), database[:]) {
		err = fmt.Errorf("%w: the SSS's store belongs to another database; check the key and the store's location", wire.ErrMismatch)
	}
	return err
}

func (s *Service) marks(ctx context.Context) (*stored.Marks, error) {
	marks := &stored.Marks{}
	found, err := stored.Get(ctx, s.store, marksName, marks)
	if err == nil && !found {
		err = errNoMarks
	}
	return marks, err
}

func editMarks(edit func(*stored.Marks) error) store.Change {
	return stored.Edit(marksName, func(marks *stored.Marks, found bool) error {
		if !found {
			return errNoMarks
		}
		return edit(marks)
	})
}

// pairing is the state of both stores, found to belong together.
type pairing struct {
	marks  *stored.Marks // read before status
	status *wire.StatusReply
}

// pair refuses an IWS whose store is of another database, or older or newer than
// this one, as when only one of them was restored from a backup. A store counts
// as behind only if it was read after the other, since writers move both on.
func (s *Service) pair(ctx context.Context) (pairing, error) { return s.pairApproving(ctx, nil) }

// pairApproving is pair, and passes on an approval unless it is nil.
func (s *Service) pairApproving(ctx context.Context, approval *wire.Approval) (p pairing, err error) {
	if p.marks, err = s.marks(ctx); err != nil {
		return p, err
	}
	if p.status, err = s.iws.Status(asSSS(ctx), &wire.StatusRequest{Approves: true, Approval: approval}); err != nil {
		return p, err
	}
	later := p.marks
	if p.status.GetStagedEpoch() > later.GetStagedEpoch() {
		if later, err = s.marks(ctx); err != nil {
			return p, err
		}
	}
	const remedy = "restore both from the same backup"
	switch {
	case !bytes.Equal(p.marks.GetDatabase(), p.status.GetDatabase()):
		err = fmt.Errorf("%w: the SSS and the IWS hold different databases; check their addresses", wire.ErrMismatch)
	case p.status.GetVersion() < p.marks.GetVersion():
		err = fmt.Errorf("%w: the IWS's store is at version %d, older than the SSS's, which has seen %d: that is a rollback; %s",
			wire.ErrMismatch, p.status.GetVersion(), p.marks.GetVersion(), remedy)
	case p.status.GetStagedEpoch() > later.GetStagedEpoch():
		err = fmt.Errorf("%w: the SSS's store is older than the IWS's; %s", wire.ErrMismatch, remedy)
	default:
		s.paired.Store(p.status.GetVersion())
		return p, nil
	}
	s.paired.Store(0)
	return p, err
}

// explain replaces the error for a missing run by its cause, if that is a mismatch.
func (s *Service) explain(ctx context.Context, err error) error {
	if errors.Is(err, wire.ErrNoRun) {
		if _, cause := s.pair(ctx); errors.Is(cause, wire.ErrMismatch) {
			return cause
		}
	}
	return err
}

// Check implements wire.SSS.
func (s *Service) Check(ctx context.Context, _ *wire.Empty) (*wire.Empty, error) {
	_, err := s.users.Rights(ctx)
	if err == nil {
		_, err = s.pair(ctx)
	}
	return &wire.Empty{}, err
}

// Witness implements wire.SSS.
func (s *Service) Witness(ctx context.Context, _ *wire.Empty) (*wire.Testimony, error) {
	if _, err := s.users.Rights(ctx); err != nil {
		return nil, err
	}
	p, err := s.pair(ctx)
	if errors.Is(err, errors.ErrUnsupported) {
		// Passed on, it would tell the client that this server is no witness.
		return nil, fmt.Errorf("%w: the IWS refuses to give its status: %s", wire.ErrCorrupt, err.Error())
	} else if err != nil {
		return nil, err
	}
	testimony := &wire.Testimony{Version: p.marks.GetVersion()}
	if p.marks.GetBaseVersion() != 0 {
		testimony.Base = &wire.Base{Version: p.marks.GetBaseVersion(), Head: p.marks.GetBaseHead()}
	}
	return testimony, nil
}

// witness records the state on which a writer builds, and refuses one that is
// behind or beside the last. An IWS that has shown the writer such a state can
// then store no runs for it.
func witness(marks *stored.Marks, base *wire.Base) error {
	version, seen := base.GetVersion(), marks.GetBaseVersion()
	behind := version < seen || len(base.GetHead()) == 0
	beside := version == seen && !bytes.Equal(base.GetHead(), marks.GetBaseHead())
	if seen != 0 && (behind || beside) {
		return fmt.Errorf("%w: the commit builds on a version %d that does not follow the version %d which the SSS has seen: that is a rollback",
			wire.ErrMismatch, version, seen)
	}
	if len(base.GetHead()) > 0 {
		marks.BaseVersion, marks.BaseHead = version, base.GetHead()
	}
	return nil
}
