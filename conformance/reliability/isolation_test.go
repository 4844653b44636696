package reliability

import (
	"database/sql"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/internal/test/twin"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// compareWithWAL runs a program on a new ledger, embedded and deployed, and
// holds it to SQLite in WAL mode. The program gets connections that never
// wait, so any blocking shows as a busy error.
func compareWithWAL(t *testing.T, code func(p *twin.Program, connect func() *sql.DB)) {
	for name, newSite := range sites {
		target := func(t testing.TB) (subject, plain twin.Database) { return newSite(t).With("_sync=OFF"), twin.Plain(t) }
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			twin.Compare(t, target, func(p *twin.Program) {
				p.Do(p.Open(p), ledgerSchema)
				code(p, func() *sql.DB { return single(p.T, p.With("_busy_timeout=0")) })
			})
		})
	}
}

func TestReadersNeverBlock(t *testing.T) {
	compareWithWAL(t, func(p *twin.Program, connect func() *sql.DB) {
		writer, readers := connect(), []*sql.DB{connect(), connect(), connect()}
		for _, reader := range readers {
			p.Do(reader, "BEGIN")
			p.Do(reader, "SELECT count(*) FROM entry")
		}
		p.Do(writer, "BEGIN EXCLUSIVE; DELETE FROM account WHERE id < 8")
		p.Do(connect(), "SELECT count(*) FROM account")
		p.Do(readers[0], "SELECT count(*) FROM account")
		p.Do(writer, "COMMIT")
		p.Do(readers[1], "SELECT count(*) FROM account")
		p.Do(readers[2], "COMMIT")
		p.Do(readers[2], "SELECT count(*) FROM account")
	})
}

func TestLongReaderKeepsItsSnapshot(t *testing.T) {
	compareWithWAL(t, func(p *twin.Program, connect func() *sql.DB) {
		reader, writer := connect(), connect()
		p.Do(reader, "BEGIN")
		p.Do(reader, "SELECT * FROM progress WHERE id = 1")
		for n := range 30 {
			p.Must(commitNext(writer, n+1))
		}
		p.Do(writer, "DROP TABLE account; ALTER TABLE entry DROP COLUMN note; VACUUM")
		if p.Driver == "pmcdb" {
			// The long form outlasts the pin, which must be renewed.
			time.Sleep(size(wire.Grace, wire.PinTTL) + time.Second)
		}
		p.Do(writer, "DELETE FROM entry; VACUUM")
		for _, query := range ledgerLookups {
			p.Do(reader, query)
		}
		p.Do(reader, "SELECT * FROM entry")
		p.Do(reader, "COMMIT")
		p.Do(reader, "SELECT * FROM entry")
	})
}

func TestIdleWriterKeepsItsLock(t *testing.T) {
	compareWithWAL(t, func(p *twin.Program, connect func() *sql.DB) {
		writer, rival := connect(), connect()
		p.Do(writer, "BEGIN; DELETE FROM account WHERE id = 1")
		if p.Driver == "pmcdb" {
			time.Sleep(wire.LockTTL + time.Second)
		}
		p.NoteError("rival", twin.Exec(rival, "DELETE FROM account").Err)
		p.Do(writer, "COMMIT")
		p.Do(rival, "SELECT * FROM account")
	})
}

func TestBusyErrors(t *testing.T) {
	compareWithWAL(t, func(p *twin.Program, connect func() *sql.DB) {
		stale, other := connect(), connect()
		p.Do(stale, "BEGIN")
		p.Do(stale, "SELECT * FROM account WHERE id = 1")
		p.Do(other, "BEGIN IMMEDIATE; UPDATE account SET balance = 0 WHERE id = 1")
		for _, write := range []string{"BEGIN IMMEDIATE", "DELETE FROM account WHERE id = 2", "CREATE TABLE z(x)", "PRAGMA user_version = 1", "VACUUM"} {
			p.NoteError(write, twin.Exec(connect(), write).Err)
		}
		p.Do(connect(), "CREATE TEMP TABLE mine AS SELECT * FROM account; INSERT INTO mine VALUES(1, 1)")
		p.NoteError("locked", twin.Exec(stale, "UPDATE account SET balance = 1 WHERE id = 1").Err)
		p.Do(other, "COMMIT")
		p.NoteError("stale", twin.Exec(stale, "UPDATE account SET balance = 1 WHERE id = 1").Err)
		p.Do(stale, "SELECT * FROM account WHERE id IN (1, 2)")
		p.Do(stale, "COMMIT")

		// A deferred transaction takes its snapshot at its first read, not at BEGIN.
		p.Do(stale, "BEGIN")
		p.Do(stale, "SELECT 1")
		p.Do(other, "UPDATE account SET balance = 5 WHERE id = 1")
		p.Do(stale, "UPDATE account SET balance = balance + 1 WHERE id = 1 RETURNING balance")
		p.Do(stale, "COMMIT")
	})
}
