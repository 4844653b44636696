package servers_test

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	st "github.com/pmcdb/pmcdb/servers/internal/servertest"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// recorder keeps the servers' messages.
type recorder struct {
	mu     sync.Mutex
	events []wire.Event
}

func (r *recorder) tap(_ context.Context, e wire.Event) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.events = append(r.events, wire.Event{Method: e.Method, Reply: e.Reply, Message: proto.Clone(e.Message)})
	return nil
}

func (r *recorder) take() (events []wire.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	events, r.events = r.events, nil
	return events
}

func TestALookupIsFiveCalls(t *testing.T) {
	var r recorder
	c := st.Start(t, memory, st.Options{Tap: r.tap}).Create()
	st.Must(c.Fill(0))(t)
	r.take()
	st.Must(c.Finish(st.Must(c.Open(0, st.IndexA, mask.Root, 0, 1, 2))(t)...))(t)
	var requests []string
	for _, e := range r.take() {
		if !e.Reply {
			requests = append(requests, e.Method)
		}
	}
	if want := []string{"IWS.Lookup", "SSS.Search", "IWS.NonceBlind", "RSS.Shuffle", "IWS.PreShuffle"}; !slices.Equal(requests, want) {
		t.Errorf("calls %v, want %v", requests, want)
	}
}

// An SSS that could shuffle twice under one ticket would learn the permutation
// from the difference.
func TestATicketShufflesOnceAndHidesChosenRecords(t *testing.T) {
	c := st.Start(t, memory, st.Options{}).Create()
	st.Must(c.Fill(0))(t)
	ticket := st.Must(c.Open(0, st.IndexA, mask.Root, 0))(t)[0].Query.GetTicket()
	shuffle := func() error {
		zeros := &wire.Records{Tickets: [][]byte{ticket}, Data: make([]byte, 12*32)}
		return c.RSS.Shuffle(c.As(wire.RoleSSS, "").Ctx, wire.Messages(zeros), func(reply *wire.Records) error {
			st.Equal(t, "chosen bytes show", bytes.Contains(reply.GetData(), make([]byte, 8)), false)
			return nil
		})
	}
	st.OK(t, shuffle())
	st.Is(t, shuffle(), wire.ErrTicket)
}

func TestABigGroupIsPreparedAheadAndSearchedOnce(t *testing.T) {
	shape := st.Shape{Index: st.IndexA, Table: st.TableA, Records: 1100, Values: 100, Width: 4096}
	for budget, want := range map[int64][]bool{0: {false, true, true, false}, 1 << 20: {false, false, false, false}} {
		var r recorder
		c := st.Start(t, memory, st.Options{Tap: r.tap, PrepareBudget: budget}).Create()
		c.Load(shape)
		var positions [][]uint32
		for i, prepared := range want {
			if i == 3 {
				c.Advance(wire.TicketTTL + 1)
			}
			r.take()
			found := st.Must(c.Finish(st.Must(c.Open(0, st.IndexA, mask.Root, 7))(t)...))(t)
			st.Equal(t, "last match", string(found[0][10]), string(st.Record(1007, 100, 4096)))
			for _, e := range r.take() {
				if reply, ok := e.Message.(*wire.SearchReply); ok {
					matches := reply.GetMatches()[0]
					st.Equal(t, "prepared", len(matches.GetSeedShift()) > 0, prepared)
					st.Equal(t, "positions repeat", slices.ContainsFunc(positions, func(p []uint32) bool { return slices.Equal(p, matches.GetPositions()) }), false)
					positions = append(positions, matches.GetPositions())
				}
			}
		}
	}
}

func TestALargeTrieIsListedInPagesAndDescribedInParts(t *testing.T) {
	const depth = 13
	c := st.Start(t, memory, st.Options{}).Create()
	w := c.Lock().Put(st.IndexA, mask.Root.Child(0), "")
	want := []uint64{uint64(mask.Root.Child(0))}
	for path := range mask.Prefix(1 << depth) {
		w.Put(st.IndexA, 3<<depth+path, "")
		want = append(want, uint64(3<<depth+path))
	}
	st.Must(w.Commit())(t)
	var listed, described []uint64
	for _, group := range st.Must(c.List(&wire.ListRequest{Index: st.IndexA}))(t) {
		listed = append(listed, group.GetPrefix())
	}
	for open := []uint64{uint64(mask.Root)}; len(open) > 0; {
		reply := st.Must(c.IWS.Shape(c.Ctx, &wire.ShapeRequest{Index: st.IndexA, Prefix: open[0]}))(t)
		st.Equal(t, "a small reply", proto.Size(reply) < 1024, true)
		described, open = append(described, reply.GetLeaves()...), append(open[1:], reply.GetInner()...)
	}
	st.Equal(t, "listed all, in order", slices.Equal(listed, want), true)
	st.Equal(t, "described all", slices.Equal(described, want), true)
}
