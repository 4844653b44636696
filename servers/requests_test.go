package servers_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/internal/test/need"
	st "github.com/pmcdb/pmcdb/servers/internal/servertest"
	"github.com/pmcdb/pmcdb/servers/iws"
	"github.com/pmcdb/pmcdb/servers/sss"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

var memory = st.Stores{
	Runs:  func() (store.Runs, error) { return sss.OpenSQLite("") },
	Index: func() (store.Index, error) { return iws.OpenSQLite("") },
}

// call makes one RPC with an encoded request.
type call func(ctx context.Context, request []byte) error

func decoded[Q any](request []byte) *Q {
	req := new(Q)
	_ = proto.Unmarshal(request, any(req).(proto.Message)) // half a request is as good a test
	return req
}

func unary[Q, R any](rpc func(context.Context, *Q) (*R, error)) call {
	return func(ctx context.Context, request []byte) error { return st.Err(rpc(ctx, decoded[Q](request))) }
}

func download[Q, R any](rpc func(context.Context, *Q, wire.Send[R]) error) call {
	return func(ctx context.Context, request []byte) error {
		return rpc(ctx, decoded[Q](request), func(*R) error { return nil })
	}
}

func upload[Q, R any](rpc func(context.Context, wire.Recv[Q]) (*R, error)) call {
	return unary(func(ctx context.Context, req *Q) (*R, error) { return rpc(ctx, wire.Messages(req)) })
}

type rpc struct {
	call  call
	roles []wire.Role
}

func allRPCs(n *st.Node) []rpc {
	users, admin, onlySSS := []wire.Role{wire.RoleAdmin, wire.RoleUser}, []wire.Role{wire.RoleAdmin}, []wire.Role{wire.RoleSSS}
	shuffle := func(ctx context.Context, req *wire.Records, send wire.Send[wire.Records]) error {
		return n.RSS.Shuffle(ctx, wire.Messages(req), send)
	}
	return []rpc{
		{unary(n.IWS.Begin), users}, {unary(n.IWS.Renew), users}, {unary(n.IWS.Release), users},
		{unary(n.IWS.Shape), users}, {unary(n.IWS.Lookup), users}, {download(n.IWS.Groups), users},
		{download(n.IWS.List), users}, {upload(n.IWS.Commit), users}, {unary(n.IWS.Outcome), users},
		{unary(n.IWS.Self), users}, {unary(n.IWS.ChangeUser), admin}, {unary(n.IWS.Users), admin},
		{unary(n.IWS.SetKey), admin}, {download(n.IWS.PreShuffle), []wire.Role{wire.RoleRSS}},
		{download(n.IWS.NonceBlind), onlySSS}, {unary(n.IWS.Status), []wire.Role{wire.RoleSSS, wire.RoleRSS}},
		{unary(n.IWS.Retire), onlySSS},
		{download(n.SSS.Search), users}, {download(n.SSS.Fetch), users}, {upload(n.SSS.Stage), users},
		{unary(n.SSS.Collect), users}, {unary(n.SSS.Check), users}, {unary(n.SSS.ChangeUser), admin},
		{unary(n.SSS.Users), admin}, {unary(n.SSS.Witness), users},
		{download(shuffle), onlySSS},
	}
}

func TestEveryRPCChecksItsCaller(t *testing.T) {
	n := st.Start(t, memory, st.Options{GRPC: true})
	n.AddUser("ann", &wire.Grant{Access: wire.Access_ACCESS_WRITE})
	for _, directory := range []wire.Directory{n.SSS, n.IWS} {
		st.Must(directory.ChangeUser(n.Admin().Ctx, &wire.UserChange{Name: "eve", Revoke: true}))(t)
	}
	defined := 0
	for _, file := range []protoreflect.FileDescriptor{wire.File_pmcdb_iws_proto, wire.File_pmcdb_sss_proto, wire.File_pmcdb_rss_proto} {
		defined += file.Services().Get(0).Methods().Len()
	}
	st.Equal(t, "RPCs under test", len(allRPCs(n)), defined)
	for i, rpc := range allRPCs(n) {
		for role := range wire.RoleRSS + 2 {
			err := rpc.call(n.As(role, "ann").Ctx, nil)
			if errors.Is(err, wire.ErrDenied) == slices.Contains(rpc.roles, role) {
				t.Errorf("RPC %d as %v: %v", i, role, err)
			}
		}
		st.Is(t, rpc.call(n.As(wire.RoleUser, "unknown").Ctx, nil), wire.ErrDenied)
		if slices.Contains(rpc.roles, wire.RoleUser) {
			st.Is(t, rpc.call(n.As(wire.RoleUser, "eve").Ctx, nil), wire.ErrRevoked)
		}
	}
}

func FuzzRequests(f *testing.F) {
	for i := range 25 {
		f.Add(uint8(i), []byte{0x08, 0x01, 0x11, 0xa1, 0, 0, 0, 0, 0, 0, 0, 0x18, 0x01})
		f.Add(uint8(i), []byte{0x0a, 0x00, 0x12, 0x00, 0x1a, 0x00, 0x3a, 0x00})
	}
	f.Fuzz(func(t *testing.T, which uint8, request []byte) {
		c := st.Start(t, memory, st.Options{}).Create()
		st.Must(c.Fill(0))(t)
		rpcs := allRPCs(c.Node)
		rpc := rpcs[int(which)%len(rpcs)]
		err := rpc.call(c.As(rpc.roles[0], "admin").Ctx, request)
		if errors.Is(err, wire.ErrStore) || errors.Is(err, wire.ErrCorrupt) {
			t.Fatalf("a request reached the store unchecked: %v", err)
		}
	})
}

// mutate changes one value somewhere in m to something awkward.
func mutate(r *rand.Rand, m protoreflect.Message) {
	fields := m.Descriptor().Fields()
	if fields.Len() == 0 {
		return
	}
	field := fields.Get(r.IntN(fields.Len()))
	if !field.IsList() {
		if field.Message() != nil {
			mutate(r, m.Mutable(field).Message())
		} else {
			m.Set(field, awkward(r, field, m.Get(field)))
		}
		return
	}
	list := m.Mutable(field).List()
	switch i := r.IntN(list.Len() + 1); {
	case i == list.Len():
		list.Append(list.NewElement())
	case r.IntN(5) == 0:
		list.Truncate(i)
	case field.Message() != nil:
		mutate(r, list.Get(i).Message())
	default:
		list.Set(i, awkward(r, field, list.Get(i)))
	}
}

func awkward(r *rand.Rand, field protoreflect.FieldDescriptor, old protoreflect.Value) protoreflect.Value {
	number := func(n uint64) uint64 {
		return []uint64{0, 1, n + 1, n - 1, n + 16, 2 * n, 1 << 63, 1<<64 - 1}[r.IntN(8)]
	}
	switch field.Kind() {
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		return protoreflect.ValueOfUint64(number(old.Uint()))
	case protoreflect.Uint32Kind, protoreflect.Fixed32Kind:
		return protoreflect.ValueOfUint32(uint32(min(number(old.Uint()), 1<<32-1)))
	case protoreflect.BytesKind:
		padded := append(slices.Clone(old.Bytes()), make([]byte, 32)...)
		return protoreflect.ValueOfBytes(padded[:r.IntN(len(padded)+1)])
	case protoreflect.BoolKind:
		return protoreflect.ValueOfBool(!old.Bool())
	}
	return old
}

// Random bytes rarely get past a ticket or a lease, so this alters one message of
// a real session that a server receives, whether from the client or from a peer.
func TestNoAlteredMessagePanicsAServer(t *testing.T) {
	rounds := 400
	if need.Long() {
		rounds = 50_000
	}
	refused := 0
	for seed := range rounds {
		r, left := rand.New(rand.NewPCG(uint64(seed), 0)), -1
		c := st.Start(t, memory, st.Options{Tap: func(_ context.Context, e wire.Event) error {
			fromPeer := slices.Contains([]string{"IWS.PreShuffle", "IWS.NonceBlind", "IWS.Status", "IWS.Retire", "RSS.Shuffle"}, e.Method)
			if !e.Reply || fromPeer {
				if left--; left == -1 {
					mutate(r, e.Message.ProtoReflect())
				}
			}
			return nil
		}}).Create()
		left = r.IntN(28)
		if err := session(c); err != nil {
			refused++
		}
		left = -1
		st.Must(c.IWS.Begin(c.Ctx, &wire.BeginRequest{}))(t)
		c.Close()
	}
	if refused < rounds/10 || refused == rounds {
		t.Errorf("%d of %d sessions failed, so the alterations are not what they should be", refused, rounds)
	}
}

func session(c st.Client) error {
	w, err := c.TryLock()
	if err != nil {
		return err
	}
	w.Request.Catalog = st.Catalog()
	if _, err := w.Put(st.IndexA, mask.Root, "", w.Run(st.TableA, 0, 9, 3, 32), w.Run(st.TableA, 9, 3, 3, 48)).Commit(); err != nil {
		return err
	}
	blind := make([]byte, 16)
	reply, err := c.IWS.Lookup(c.Ctx, &wire.LookupRequest{Lookups: []*wire.Lookup{{Index: st.IndexA, Prefix: 1, Blind: blind}, {Index: st.IndexA, Prefix: 1, Blind: blind}}})
	search := &wire.SearchRequest{}
	for _, opening := range reply.GetOpenings() {
		search.Queries = append(search.Queries, &wire.Query{Ticket: opening.GetTicket(), Blinded: blind, Runs: opening.GetGroup().GetRuns()})
	}
	return errors.Join(err, c.SSS.Search(c.Ctx, search, func(*wire.SearchReply) error { return nil }),
		st.Err(c.List(&wire.ListRequest{Index: st.IndexA})), st.Err(c.Fetch(w.Pieces[0].GetRun())),
		st.Err(c.IWS.Shape(c.Ctx, &wire.ShapeRequest{Index: st.IndexA, Prefix: 1})), c.Collect(false))
}

func TestLimits(t *testing.T) {
	c := st.Start(t, memory, st.Options{}).Create()
	st.Must(c.Fill(0))(t)
	batch := make([]int, wire.MaxBatch+1)
	st.Is(t, st.Err(c.Open(0, st.IndexA, mask.Root, batch...)), wire.ErrLimit)
	st.Is(t, st.Err(c.Fetch(make([]uint64, wire.MaxItems+1)...)), wire.ErrLimit)

	search := st.Must(c.Open(0, st.IndexA, mask.Root, 0))(t)[0]
	search.Query.Runs[0].Records = 1<<32 - 1
	st.Is(t, st.Err(c.Finish(search)), wire.ErrLimit)

	for range wire.MaxTickets/wire.MaxBatch - 1 {
		st.Must(c.Open(0, st.IndexA, mask.Root, batch[1:]...))(t)
	}
	st.Is(t, st.Err(c.Open(0, st.IndexA, mask.Root, batch[1:]...)), wire.ErrLimit)
	st.Must(c.AddUser("ann", &wire.Grant{Access: wire.Access_ACCESS_READ}).First(0))(t)
	c.Advance(wire.TicketTTL + 1)
	st.Must(c.Open(0, st.IndexA, mask.Root, batch[1:]...))(t)

	w := c.Lock()
	st.Is(t, st.Err(w.Put(st.IndexA, mask.Root, "", make([]*wire.Run, wire.MaxRuns+1)...).Commit()), wire.ErrLimit)
}
