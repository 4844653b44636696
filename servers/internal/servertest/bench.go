package servertest

import (
	"context"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Shape is a kind of index.
type Shape struct {
	Index, Table           uint64
	Depth                  int // there are 2^Depth groups
	Records, Values, Width int // of each
}

// The two indexes of TPC-H's ORDERS at λ = 10, with fewer groups.
var (
	Unique  = Shape{IndexA, TableA, 12, 15, 15, 160}
	Foreign = Shape{IndexB, TableB, 8, 405, 15, 176}
)

const headerBytes = 400

// Prefix returns the prefix of a group.
func (s Shape) Prefix(group int) mask.Prefix { return mask.Prefix(1<<s.Depth + group) }

func (w *Write) group(s Shape, group int) {
	w.Put(s.Index, s.Prefix(group), strings.Repeat("h", headerBytes), w.Run(s.Table, 0, s.Records, s.Values, s.Width))
}

// Load fills an index in one commit.
func (c Client) Load(s Shape) {
	w := c.Lock()
	for group := range 1 << s.Depth {
		w.group(s, group)
	}
	Must(w.Commit())(c.t)
}

// Lookup searches a random group, and leaves the matches masked.
func (c Client) Lookup(s Shape) error {
	searches, err := c.Open(0, s.Index, s.Prefix(rand.IntN(1<<s.Depth)), 0)
	if err != nil {
		return err
	}
	return c.SSS.Search(c.Ctx, &wire.SearchRequest{Queries: []*wire.Query{searches[0].Query}}, func(*wire.SearchReply) error { return nil })
}

// Rewrite reads and replaces a random group of each index, as a one-row write does.
func (c Client) Rewrite(shapes ...Shape) error {
	w, err := c.TryLock()
	if err != nil {
		return err
	}
	req := &wire.GroupsRequest{Version: w.Snapshot.GetVersion()}
	for _, s := range shapes {
		group := rand.IntN(1 << s.Depth)
		req.Groups = append(req.Groups, &wire.GroupRef{Index: s.Index, Prefix: uint64(s.Prefix(group))})
		w.group(s, group)
	}
	w.Request.Counters = []*wire.Counters{{Table: TableA, Sealed: make([]byte, 100)}}
	err = c.IWS.Groups(c.Ctx, req, c.fetchAll)
	if err != nil {
		return err
	}
	return Err(w.Commit())
}

func (c Client) fetchAll(batch *wire.GroupBatch) error {
	req := &wire.FetchRequest{}
	for _, group := range batch.GetGroups() {
		req.Runs = append(req.Runs, group.GetRuns()[0].GetId())
	}
	return c.SSS.Fetch(c.Ctx, req, func(*wire.FetchReply) error { return nil })
}

// Benchmark measures each operation as an ordinary user: its time, this
// process's CPU time, and, in a separate pass, its messages and store calls.
func Benchmark(b *testing.B, stores Stores, grpc bool) {
	var bytes, runsCalls, indexCalls atomic.Int64
	timed := Start(b, stores, Options{GRPC: grpc})
	timed.Create().Load(Unique)
	timed.Admin().Load(Foreign)
	user := timed.AddUser("user", &wire.Grant{Access: wire.Access_ACCESS_WRITE})
	counted := Start(b, counting(stores, &runsCalls, &indexCalls), Options{Clock: timed.clock, Tap: func(_ context.Context, e wire.Event) error {
		bytes.Add(int64(proto.Size(e.Message)))
		return nil
	}}).As(wire.RoleUser, "user")
	for _, op := range []struct {
		name string
		run  func(Client) error
	}{
		{"lookup-unique", func(c Client) error { return c.Lookup(Unique) }},
		{"lookup-foreign", func(c Client) error { return c.Lookup(Foreign) }},
		{"scan", func(c Client) error { return c.IWS.List(c.Ctx, &wire.ListRequest{Index: Unique.Index}, c.fetchAll) }},
		{"write", func(c Client) error { return c.Rewrite(Unique, Foreign) }},
	} {
		b.Run(op.name, func(b *testing.B) {
			b.ReportAllocs()
			runtime.GC()
			start := CPUTime(b)
			for b.Loop() {
				OK(b, op.run(user))
			}
			user.Advance(wire.Grace)
			OK(b, user.Collect(false))
			b.ReportMetric(float64(CPUTime(b)-start)/float64(b.N), "cpu-ns/op")
			OK(b, op.run(counted))
			for _, counter := range []*atomic.Int64{&bytes, &runsCalls, &indexCalls} {
				counter.Store(0)
			}
			OK(b, op.run(counted))
			b.ReportMetric(float64(bytes.Load()), "wire-B/op")
			b.ReportMetric(float64(runsCalls.Load()), "sss-calls/op")
			b.ReportMetric(float64(indexCalls.Load()), "iws-calls/op")
		})
	}
}

func counting(stores Stores, runsCalls, indexCalls *atomic.Int64) Stores {
	return Stores{
		Runs: func() (store.Runs, error) {
			runs, err := stores.Runs()
			return countedRuns{runs, runsCalls}, err
		},
		Index: func() (store.Index, error) {
			index, err := stores.Index()
			return countedIndex{index, indexCalls}, err
		},
	}
}

// countedRuns and countedIndex count the calls that the measured operations make.
type countedRuns struct {
	store.Runs
	calls *atomic.Int64
}

func (c countedRuns) Value(ctx context.Context, name string) ([]byte, error) {
	c.calls.Add(1)
	return c.Runs.Value(ctx, name)
}

func (c countedRuns) Read(ctx context.Context, run mask.RunID, number int, buf []byte) (store.Part, error) {
	c.calls.Add(1)
	return c.Runs.Read(ctx, run, number, buf)
}

func (c countedRuns) Write(ctx context.Context, first store.Change, parts []store.Part, durable bool) error {
	c.calls.Add(1)
	return c.Runs.Write(ctx, first, parts, durable)
}

type countedIndex struct {
	store.Index
	calls *atomic.Int64
}

func (c countedIndex) Value(ctx context.Context, name string) ([]byte, error) {
	c.calls.Add(1)
	return c.Index.Value(ctx, name)
}

func (c countedIndex) Entry(ctx context.Context, key store.Key, at, have mask.Version) (store.Entry, error) {
	c.calls.Add(1)
	return c.Index.Entry(ctx, key, at, have)
}

func (c countedIndex) Entries(ctx context.Context, span store.Span, have mask.Version, yield func(store.Entry) bool) error {
	c.calls.Add(1)
	return c.Index.Entries(ctx, span, have, yield)
}

func (c countedIndex) Update(ctx context.Context, durable bool, update func(store.IndexTx) error) error {
	c.calls.Add(1)
	return c.Index.Update(ctx, durable, update)
}
