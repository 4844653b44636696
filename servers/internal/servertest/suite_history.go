package servertest

import (
	"bytes"
	"fmt"
	"math"
	"testing"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/stored"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func headOf(version uint64) []byte { return fmt.Append(nil, "head ", version) }

// commitHeads commits nothing but heads, up to a version, through each replica in turn.
func (p pair) commitHeads(t *testing.T, through uint64) {
	for turn, version := 0, uint64(0); version < through; turn++ {
		w := []Client{p.a, p.b}[turn/3%2].Lock()
		w.Request.NoSync = true
		w.Request.Head = &wire.Head{Epoch: w.Request.GetEpoch(), Sealed: headOf(w.Snapshot.GetVersion() + 1)}
		version = Must(w.Commit())(t)
	}
}

func testHeads(t *testing.T, p pair) {
	const first, last = 3, 70
	p.commitHeads(t, last)
	for _, version := range []uint64{first, 31, 32, 33, 64, last} {
		var want []byte
		for have := version - 1; have >= first; have-- {
			s := Must(p.b.IWS.Begin(p.b.Ctx, &wire.BeginRequest{Version: version, HaveHead: have}))(t)
			if !bytes.Equal(s.GetHead(), headOf(version)) || !bytes.Equal(s.GetLinks(), want) {
				t.Fatalf("from version %d to %d: the head %q, and %d bytes of links", have, version, s.GetHead(), len(s.GetLinks()))
			}
			link := mask.LinkOf(headOf(have))
			want = append(link[:], want...)
		}
	}
	Is(t, Err(p.a.Fill(0)), wire.ErrFormat)
	p.a.Advance(wire.LockTTL)

	// Far on, the first block of links goes, and no other.
	oldest := func() int64 {
		span := store.Span{Index: -1, First: 1, Last: math.MaxInt64, At: math.MaxInt64, Limit: 1}
		return Must(p.a.Index.Positions(t.Context(), span))(t)[0]
	}
	OK(t, p.a.Index.Change(t.Context(), stored.Edit("head", func(head *stored.Head, _ bool) error {
		head.Version = wire.MaxHistory + 20
		return nil
	})))
	p.commitHeads(t, wire.MaxHistory+31)
	Equal(t, "oldest block", oldest(), 1)
	p.commitHeads(t, wire.MaxHistory+32)
	Equal(t, "oldest block", oldest(), 2)
}

// testChanges lists what changed, while the log tells and after it has forgotten.
func testChanges(t *testing.T, p pair) {
	have := Must(p.a.Lock().Put(IndexA, 4, "a").Put(IndexA, 5, "b").Put(IndexA, 3, "c").Commit())(t)
	Must(p.a.Lock().Put(IndexA, 5, "b2").Put(IndexA, 3, "c2").Put(IndexB, 1, "other").Commit())(t)
	w := p.a.Lock().Put(IndexA, 6, "d").Put(IndexA, 7, "e")
	w.Request.Deletes = []*wire.GroupRef{{Index: IndexA, Prefix: 3}}
	Must(w.Commit())(t)
	for range 2 {
		for _, within := range [][]uint64{nil, {3, 5, 7}} {
			var headers string
			for _, g := range Must(p.b.List(&wire.ListRequest{Index: IndexA, HaveVersion: have, ChangesOnly: true, Within: within}))(t) {
				headers += string(g.GetHeader())
			}
			Equal(t, "changes", headers, "b2de")
		}
		OK(t, p.a.Collect(true))
	}
}
