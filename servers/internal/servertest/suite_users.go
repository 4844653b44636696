package servertest

import (
	"errors"
	"testing"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func lacks(t *testing.T, err error, access wire.Access, table uint64) {
	t.Helper()
	if denied, _ := errors.AsType[*wire.DeniedError](err); denied == nil || *denied != (wire.DeniedError{Access: access, Table: table}) {
		t.Fatalf("got %v, want a denial of %v on %x", err, access, table)
	}
}

func testGrants(t *testing.T, p pair) {
	const read, write, schema = wire.Access_ACCESS_READ, wire.Access_ACCESS_WRITE, wire.Access_ACCESS_SCHEMA
	Must(p.a.Fill(0))(t)
	run := Must(p.a.List(&wire.ListRequest{Index: IndexA}))(t)[0].GetRuns()[0]
	p.a.AddUser("ann")
	ann := p.b.As(wire.RoleUser, "ann")
	snapshot := Must(ann.IWS.Begin(ann.Ctx, &wire.BeginRequest{}))(t)
	Equal(t, "counters with no grant", len(snapshot.GetCounters()), 0)
	Equal(t, "catalog", string(snapshot.GetCatalog().GetSealed()), "catalog")
	lacks(t, Err(ann.TryLock()), write, 0)

	p.a.AddUser("ann", &wire.Grant{Access: write, Table: TableB})
	Must(ann.List(&wire.ListRequest{Index: IndexB}))(t)
	lacks(t, Err(ann.First(0)), read, TableA)
	lacks(t, Err(ann.List(&wire.ListRequest{Index: IndexA})), read, TableA)
	lacks(t, Err(ann.IWS.Shape(ann.Ctx, &wire.ShapeRequest{Index: IndexA, Prefix: 1})), read, TableA)
	lacks(t, Err(ann.Fetch(run.GetId())), read, TableA)
	lacks(t, Err(ann.Finish(Must(p.b.Open(0, IndexA, mask.Root, 0))(t)...)), read, TableA)

	w := ann.Lock()
	w.Run(TableA, 0, 3, 3, 32)
	lacks(t, w.Stage(), write, TableA)
	commit := func(req *wire.CommitRequest) error {
		req.Epoch = w.Request.GetEpoch()
		return Err(ann.IWS.Commit(ann.Ctx, wire.Messages(req)))
	}
	lacks(t, commit(&wire.CommitRequest{Puts: []*wire.Group{{Index: IndexA, Prefix: 1}}}), write, TableA)
	lacks(t, commit(&wire.CommitRequest{Deletes: []*wire.GroupRef{{Index: IndexA, Prefix: 1}}}), write, TableA)
	lacks(t, commit(&wire.CommitRequest{Clears: []uint64{IndexA}}), write, TableA)
	lacks(t, commit(&wire.CommitRequest{Counters: []*wire.Counters{{Table: TableA}}}), write, TableA)
	lacks(t, commit(&wire.CommitRequest{Catalog: Catalog()}), schema, 0)

	p.a.AddUser("ann", &wire.Grant{Access: schema})
	OK(t, ann.write(w.Snapshot).Stage())
	Is(t, commit(&wire.CommitRequest{Catalog: &wire.Catalog{Tables: []*wire.Table{{Id: TableB, Indexes: []uint64{IndexA}}}}}), wire.ErrInvalid)
	// A run that was never staged harms its own table, and no other.
	OK(t, commit(&wire.CommitRequest{Puts: []*wire.Group{{Index: IndexB, Prefix: 1, Runs: []*wire.Run{w.Run(TableB, 0, 3, 3, 32)}}}}))
	Must(p.b.Fill(3))(t)

	all := &wire.Grant{Access: read}
	p.a.AddUser("ann", all)
	Equal(t, "rows", Must(ann.First(0))(t), 3)
	Is(t, Err(ann.Finish(Must(p.b.Open(0, IndexA, mask.Root, 0))(t)...)), wire.ErrDenied) // the admin's ticket
	Must(p.a.IWS.ChangeUser(p.a.Ctx, &wire.UserChange{Name: "ann", Withdraw: []*wire.Grant{all}}))(t)
	lacks(t, Err(ann.First(0)), read, TableA)
}

// testOneSidedRights has a writer whom only the SSS stops go straight to the IWS.
func testOneSidedRights(t *testing.T, p pair) {
	Must(p.a.Fill(0))(t)
	onA, onB := &wire.Grant{Access: wire.Access_ACCESS_WRITE, Table: TableA}, &wire.Grant{Access: wire.Access_ACCESS_WRITE, Table: TableB}
	for _, change := range []*wire.UserChange{{Name: "revoked", Revoke: true}, {Name: "restricted", Withdraw: []*wire.Grant{onA}}} {
		user := p.a.AddUser(change.GetName(), onA, onB)
		Must(user.Fill(3))(t)
		Must(p.a.SSS.ChangeUser(p.a.Ctx, change))(t)
		w := user.Lock()
		w.Request.Clears = []uint64{IndexA}
		Is(t, Err(p.b.IWS.Commit(user.Ctx, wire.Messages(w.Request))), wire.ErrDenied)
		Equal(t, "staging refused", w.Stage() != nil, change.GetRevoke())
		Is(t, Err(p.b.IWS.Commit(user.Ctx, wire.Messages(w.Request))), wire.ErrDenied)
		Equal(t, "rows", Must(p.b.First(0))(t), 3)
		p.a.Advance(wire.LockTTL)
	}
}

// testRevocation revokes a user on one server only, between two round trips.
func testRevocation(t *testing.T, p pair) {
	Must(p.a.Fill(0))(t)
	for name, directory := range map[string]wire.Directory{"at the SSS": p.a.SSS, "at the IWS": p.a.IWS} {
		p.a.AddUser(name, &wire.Grant{Access: wire.Access_ACCESS_WRITE})
		user := p.b.As(wire.RoleUser, name)
		Must(directory.ChangeUser(p.a.Ctx, &wire.UserChange{Name: name, Envelope: []byte("keys")}))(t)
		searches := Must(user.Open(0, IndexA, mask.Root, 0))(t)
		w := user.Lock()
		Must(directory.ChangeUser(p.a.Ctx, &wire.UserChange{Name: name, Revoke: true}))(t)
		Is(t, Err(user.Finish(searches...)), wire.ErrRevoked)
		Is(t, Err(w.fill(3)), wire.ErrRevoked)
		Is(t, Err(directory.ChangeUser(p.a.Ctx, &wire.UserChange{Name: name, Add: true})), wire.ErrRevoked)
		for _, listed := range Must(directory.Users(p.a.Ctx, &wire.Empty{}))(t).GetUsers() {
			Equal(t, "revoked", listed.GetRevoked(), listed.GetName() == name)
			Equal(t, "envelope", len(listed.GetEnvelope()), 0)
		}
		p.a.Advance(wire.LockTTL)
		Is(t, Err(Start(t, p.stores, p.options).As(wire.RoleUser, name).First(0)), wire.ErrRevoked)
	}
}
