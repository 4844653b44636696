package client_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// addUser adds a user to both servers.
func (w *world) addUser(name string, grants ...*wire.Grant) wire.Caller {
	w.Helper()
	sss, iws := w.local.As(admin)
	for _, directory := range []wire.Directory{sss, iws} {
		_, err := directory.ChangeUser(w.ctx, &wire.UserChange{Name: name, Add: true, Grant: grants})
		w.must(err)
	}
	return wire.Caller{Role: wire.RoleUser, User: name}
}

// warnings returns a client, and what it logs.
func (w *world) warnings() (*client.DB, *bytes.Buffer) {
	log := &bytes.Buffer{}
	return w.open(admin, client.Options{Logger: slog.New(slog.NewTextHandler(log, nil))}), log
}

func TestVacuumSaysWhenASnapshotHoldsDeletedRows(t *testing.T) {
	w := newWorld(t, false, client.Options{InProcess: true})
	p := w.newPeople("people", 10, 9, 3)
	db, log := w.warnings()
	first, second, before := w.begin(), w.begin(), p.all()
	first.Close()
	w.must(w.commit(db, p.change(nil, 3)))
	if w.must(db.Vacuum(w.ctx, 0)); !strings.Contains(log.String(), "snapshot still holds") {
		t.Errorf("the log has %q", log)
	}
	rows, err := p.scan(second)
	w.must(err)
	w.same(rows, before)

	second.Close()
	log.Reset()
	if w.must(db.Vacuum(w.ctx, 0)); log.Len() > 0 {
		t.Errorf("with no snapshot open, the log has %q", log)
	}
}

func TestAUserWithNoGrantCannotHoldOffErasure(t *testing.T) {
	w := newWorld(t, false, client.Options{})
	p := w.newPeople("people", 10, 9, 3)
	db, log := w.warnings()
	tx, err := w.open(w.addUser("eve"), client.Options{}).Begin(w.ctx)
	w.must(err)
	defer tx.Close()
	w.must(w.commit(db, p.change(nil, 3)))
	if w.must(db.Vacuum(w.ctx, 0)); log.Len() > 0 {
		t.Errorf("the log has %q", log)
	}
	_, iws := w.local.As(admin)
	_, err = iws.Begin(w.ctx, &wire.BeginRequest{Version: uint64(tx.Version())})
	w.expect(err, wire.ErrExpired)
}

func TestASharedPinIsNeverOfAnOlderVersion(t *testing.T) {
	w := newWorld(t, false, client.Options{InProcess: true})
	p := w.newPeople("people", 10, 9, 3)
	other := w.open(admin, client.Options{})
	for id := range int64(20) {
		w.begin().Close()
		w.must(w.commit(other, p.change(nil, id%9)))
		p.put(person(id%9, id, 1))
		p.verify(w.db)
	}
}
