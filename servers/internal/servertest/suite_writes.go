package servertest

import (
	"errors"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/iws"
	"github.com/pmcdb/pmcdb/servers/sss"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func testLock(t *testing.T, p pair) {
	first := p.a.Lock()
	lease := first.Snapshot.GetLease()
	Is(t, Err(p.b.TryLock()), wire.ErrBusy)
	p.a.Advance(wire.LockTTL)
	Must(p.b.IWS.Renew(p.b.Ctx, lease))(t)
	Is(t, Err(p.a.TryLock()), wire.ErrBusy)

	p.a.Advance(wire.LockTTL)
	second := p.b.Lock()
	Is(t, Err(p.a.IWS.Renew(p.a.Ctx, lease)), wire.ErrFenced)
	Is(t, first.Stage(), wire.ErrFenced)
	Is(t, Err(p.a.IWS.Commit(p.a.Ctx, wire.Messages(first.Request))), wire.ErrFenced)
	Must(p.a.IWS.Release(p.a.Ctx, lease))(t)
	version := Must(second.Commit())(t)
	Is(t, Err(p.a.IWS.Commit(p.a.Ctx, wire.Messages(second.Request))), wire.ErrFenced)

	Is(t, Err(p.a.IWS.Begin(p.a.Ctx, &wire.BeginRequest{Lock: true, Version: version - 1})), wire.ErrStale)
	Must(p.a.IWS.Begin(p.a.Ctx, &wire.BeginRequest{Lock: true, Version: version}))(t)
}

// testContention has writers on both replicas count, while garbage is collected.
func testContention(t *testing.T, p pair) {
	const writers, turns = 4, 8
	Must(p.a.Fill(0))(t)
	var group errgroup.Group
	for i := range writers {
		group.Go(func() error {
			c := []Client{p.a, p.b}[i%2]
			for range turns {
				if err := errors.Join(c.addThree(), c.Collect(false)); err != nil {
					return err
				}
				c.Advance(wire.Grace / 16)
			}
			return nil
		})
	}
	OK(t, group.Wait())
	OK(t, p.a.Collect(true))
	Equal(t, "count", Must(p.b.First(0))(t), 3*writers*turns)
	Equal(t, "runs", p.a.StoredRuns(t), 1)
}

func (c Client) addThree() error {
	snapshot, err := c.IWS.Begin(c.Ctx, &wire.BeginRequest{Lock: true, WaitMillis: 60_000})
	if err != nil {
		return err
	}
	n, err := strconv.Atoi(string(snapshot.GetCounters()[0].GetSealed()))
	if err != nil {
		return err
	}
	if _, err = c.write(snapshot).fill(n + 3); errors.Is(err, wire.ErrFenced) { // the others moved the clock on
		return c.addThree()
	}
	return err
}

func testOutcome(t *testing.T, p pair) {
	outcome := func(w *Write) uint64 {
		return Must(p.b.IWS.Outcome(p.b.Ctx, w.Snapshot.GetLease()))(t).GetVersion()
	}
	lost := p.a.Lock()
	Equal(t, "outcome before the commit arrives", outcome(lost), 0)
	Is(t, Err(p.a.IWS.Commit(p.a.Ctx, wire.Messages(lost.Request))), wire.ErrFenced)
	done := p.a.Lock()
	version := Must(done.Commit())(t)
	Must(p.a.Fill(0))(t)
	OK(t, p.a.Collect(true))
	Equal(t, "outcome of a commit", outcome(done), version)
	Equal(t, "outcome of a fenced epoch", outcome(lost), 0)
}

func testPins(t *testing.T, p pair) {
	unpinned := Must(p.a.Fill(0))(t)
	Must(p.a.Fill(3))(t)
	pinned := Must(p.b.IWS.Begin(p.b.Ctx, &wire.BeginRequest{Pin: true}))(t)
	Must(p.a.Fill(6))(t)
	p.a.Advance(wire.Grace)
	OK(t, p.a.Collect(false))
	Is(t, Err(p.b.First(unpinned)), wire.ErrExpired)
	Is(t, Err(p.b.IWS.Begin(p.b.Ctx, &wire.BeginRequest{Pin: true, Version: unpinned})), wire.ErrExpired)

	p.a.Advance(wire.PinTTL)
	Must(p.a.IWS.Renew(p.a.Ctx, pinned.GetLease()))(t)
	OK(t, p.a.Collect(true))
	Equal(t, "pinned rows", Must(p.b.First(pinned.GetVersion()))(t), 3)
	Equal(t, "runs", p.a.StoredRuns(t), 2)

	p.a.Advance(wire.PinTTL)
	OK(t, p.a.Collect(false))
	Is(t, Err(p.b.IWS.Renew(p.b.Ctx, pinned.GetLease())), wire.ErrExpired)
	Is(t, Err(p.b.List(&wire.ListRequest{Index: IndexA, Version: pinned.GetVersion()})), wire.ErrExpired)
	Equal(t, "runs", p.a.StoredRuns(t), 1)

	released := Must(p.b.IWS.Begin(p.b.Ctx, &wire.BeginRequest{Pin: true}))(t)
	Must(p.a.Fill(9))(t)
	Must(p.a.IWS.Release(p.a.Ctx, released.GetLease()))(t)
	OK(t, p.a.Collect(true))
	Equal(t, "runs", p.a.StoredRuns(t), 1)
}

// testPinAge keeps a version pinned by taking ever new pins, which must not extend its life.
func testPinAge(t *testing.T, p pair) {
	version := Must(p.a.Fill(0))(t)
	pinFor := func(d time.Duration) {
		p.a.Advance(d)
		Must(p.b.IWS.Begin(p.b.Ctx, &wire.BeginRequest{Pin: true, Version: version}))(t)
		OK(t, p.a.Collect(true))
	}
	pinFor(2 * wire.MaxSnapshotAge) // the newest version has no age
	Must(p.a.Fill(3))(t)
	pinFor(wire.MaxSnapshotAge - time.Second)
	Equal(t, "pinned rows", Must(p.b.First(version))(t), 0)
	pinFor(time.Second)
	Is(t, Err(p.b.First(version)), wire.ErrExpired)
	Equal(t, "runs", p.a.StoredRuns(t), 1)
}

func testOrphans(t *testing.T, p pair) {
	stage := func() *Write {
		w := p.a.Lock()
		w.Run(TableA, 0, 3, 3, 32) // never named
		OK(t, w.Put(IndexA, mask.Root, "", w.Run(TableA, 3, 12, 3, 32)).Stage())
		return w
	}
	inFlight := stage()
	p.a.Advance(wire.LockTTL)
	OK(t, p.b.Collect(false))
	Equal(t, "runs of a commit in flight", p.a.StoredRuns(t), 2)
	Must(p.a.IWS.Commit(p.a.Ctx, wire.Messages(inFlight.Request)))(t)

	dead := stage()
	p.a.Advance(time.Minute)
	OK(t, p.b.Collect(false))
	Equal(t, "runs", p.a.StoredRuns(t), 1)
	Is(t, Err(p.a.IWS.Commit(p.a.Ctx, wire.Messages(dead.Request))), wire.ErrFenced)
	Equal(t, "rows", Must(p.b.First(0))(t), 3)
}

// testLateStaging has a writer lose the lock, and be collected, in mid-stream.
func testLateStaging(t *testing.T, p pair) {
	if p.options.GRPC {
		t.Skip("over gRPC a sender cannot tell how far the server has read")
	}
	w := p.a.Lock()
	w.Run(TableA, 0, 3, 3, 32)
	rest, sent := wire.Messages(&wire.StageRequest{Epoch: w.Request.GetEpoch(), Pieces: w.Pieces}), false
	_, err := p.a.SSS.Stage(p.a.Ctx, func() (*wire.StageRequest, error) {
		if sent {
			p.a.Advance(time.Minute)
			OK(t, p.b.Collect(false))
		}
		sent = true
		return rest()
	})
	Is(t, err, wire.ErrFenced)
	Equal(t, "runs", p.a.StoredRuns(t), 0)
}

func testDrop(t *testing.T, p pair) {
	Must(p.a.Fill(0))(t)
	w := p.a.Lock()
	Must(w.Put(IndexB, 2, "", w.Run(TableB, 0, 3, 3, 32)).Put(IndexB, 3, "", w.Run(TableB, 0, 3, 3, 32)).Commit())(t)
	w = p.b.Lock()
	w.Request.Catalog = &wire.Catalog{Tables: Catalog().GetTables()[1:]}
	w.Request.Clears = []uint64{IndexB}
	Must(w.Put(IndexB, 3, "", w.Run(TableB, 0, 3, 3, 32)).Commit())(t)
	OK(t, p.a.Collect(true))
	Equal(t, "runs", p.a.StoredRuns(t), 1)
	entries := 0
	OK(t, p.a.Index.History(t.Context(), store.Start, 100, func(store.Entry) bool {
		entries++
		return true
	}))
	Equal(t, "entries, of which one is the catalog", entries, 2)
}

func copyStores(t *testing.T, to, from Stores) error {
	t.Helper()
	fromRuns, fromIndex := Must(from.Runs())(t), Must(from.Index())(t)
	toRuns, toIndex := Must(to.Runs())(t), Must(to.Index())(t)
	return errors.Join(sss.Copy(t.Context(), toRuns, fromRuns), iws.Copy(t.Context(), toIndex, fromIndex),
		fromRuns.Close(), fromIndex.Close(), toRuns.Close(), toIndex.Close())
}
