package privacy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/ops/view"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// inPlaceSSS has the stored records replaced after a search, as in the paper.
type inPlaceSSS struct {
	wire.SSS
	w    *world
	done atomic.Bool
}

func (f *inPlaceSSS) Search(ctx context.Context, req *wire.SearchRequest, send wire.Send[wire.SearchReply]) error {
	err := f.SSS.Search(ctx, req, send)
	if f.w.asking.Load() != nil && f.done.CompareAndSwap(false, true) {
		testenv.DB(f.w, f.w.DSN(), "UPDATE t SET note = 'moved'")
	}
	return err
}

func TestAReadChangesNoStoredRecord(t *testing.T) {
	holds(t, func(w *world) error {
		small(w)
		w.history = nil
		w.asking.Store("")
		before := records(w.run("SELECT count(note) FROM t WHERE v = 'light'"), false)
		w.run(`SELECT count(*) FROM t a JOIN t b ON a.v = b.v WHERE a.id = 1; BEGIN; SELECT note FROM t WHERE id = 2; COMMIT`)
		testenv.DB(w, w.DSN(), "SELECT count(note) FROM t") // apart, or the table would be kept
		if after := records(w.search("heavy"), false); len(before) == 0 || !bytes.Equal(before, after) {
			return errors.New("the stored records have changed")
		}
		if len(staged(w.history))+len(w.history.Written()) > 0 {
			return errors.New("a read wrote to a server")
		}
		return nil
	}, fake{"shuffled in place", "have changed", func(w *world) deploy.Hooks {
		return deploy.Hooks{WrapSSS: func(s wire.SSS) wire.SSS { return &inPlaceSSS{SSS: s, w: w} }}
	}})
}

// twoStepIWS commits the groups first, and the tables' counters afterwards.
type twoStepIWS struct{ wire.IWS }

func (f twoStepIWS) Commit(ctx context.Context, recv wire.Recv[wire.CommitRequest]) (*wire.CommitReply, error) {
	all, err := recv()
	if err != nil {
		return nil, err
	}
	if len(all.GetCounters()) < 2 {
		return f.IWS.Commit(ctx, wire.Messages(all))
	}
	rest := &wire.CommitRequest{Counters: all.GetCounters()}
	all.Counters = nil
	if _, err := f.IWS.Commit(ctx, wire.Messages(all)); err != nil {
		return nil, err
	}
	snapshot, err := f.Begin(ctx, &wire.BeginRequest{Lock: true})
	if err != nil {
		return nil, err
	}
	rest.Head = &wire.Head{Epoch: snapshot.GetLease().GetEpoch(), Sealed: all.GetHead().GetSealed()}
	return f.IWS.Commit(ctx, wire.Messages(rest))
}

func TestACommitHasOneCommitPoint(t *testing.T) {
	holds(t, func(w *world) error {
		small(w)
		w.run("CREATE TABLE u (name TEXT UNIQUE)")
		seen := w.run("BEGIN; INSERT INTO u VALUES ('a'); UPDATE t SET v = 'light' WHERE v = 'other'; COMMIT")
		replies := slices.Collect(view.Messages[*wire.CommitReply](seen))
		began := first(slices.Collect(view.Messages[*wire.Snapshot](seen))).GetVersion()
		if len(replies) != 1 || replies[0].GetVersion() != began+1 {
			return fmt.Errorf("a transaction took more than one step: from version %d to %v", began, replies)
		}
		commit := slices.IndexFunc(seen, func(e view.Event) bool { return e.Method == "IWS.Commit" })
		stored := staged(seen[:commit])
		for _, g := range seen.Written() {
			if stored[g.GetRuns()[0].GetId()] == nil {
				return errors.New("a run was committed before it was stored")
			}
		}
		if slices.ContainsFunc(seen[commit:], func(e view.Event) bool { return e.Method == "SSS.Stage" }) {
			return errors.New("the SSS had not acknowledged the runs at the commit point")
		}
		return nil
	}, fake{"two steps", "more than one step", func(*world) deploy.Hooks {
		return deploy.Hooks{WrapIWS: func(s wire.IWS) wire.IWS { return twoStepIWS{s} }}
	}})
}
