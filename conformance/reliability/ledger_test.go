package reliability

import (
	"database/sql"
	"errors"
	"fmt"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// The ledger's content is a function of how many of its transactions have
// committed, so plain SQLite can say what it must hold after any fault. Its
// groups are small enough to split, but for that of entry_kind, which is so
// skewed that it takes tail runs and merges them.
const ledgerSchema = `
	BEGIN;
	CREATE TABLE progress(id INTEGER PRIMARY KEY, done INTEGER);
	CREATE TABLE account(id INTEGER PRIMARY KEY, balance INTEGER);
	CREATE TABLE entry(id INTEGER PRIMARY KEY, ref TEXT UNIQUE, kind TEXT, note TEXT);
	CREATE INDEX entry_kind ON entry(kind);
	PRAGMA pmcdb_lambda = 'entry_kind:all';
	INSERT INTO progress VALUES(1, 0);
	WITH RECURSIVE q(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM q WHERE i < 15) INSERT INTO account SELECT i, 100 FROM q;
	WITH RECURSIVE q(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM q WHERE i < 149)
	INSERT INTO entry SELECT i, 'r' || i, 'k' || iif(i < 140, 0, i % 10), printf('%.300c', 'x') FROM q;
	COMMIT`

const ledgerTransaction = `
	BEGIN IMMEDIATE;
	UPDATE progress SET done = done + 1 WHERE id = 1;
	UPDATE account SET balance = balance - %[1]d WHERE id = %[1]d %% 16;
	UPDATE account SET balance = balance + %[1]d WHERE id = (%[1]d * 7 + 1) %% 16;
	INSERT INTO entry(ref, kind, note) VALUES('a%[1]d', 'k' || (%[1]d %% 10), printf('%%.300c', 'y')), ('b%[1]d', 'k0', 'short');
	DELETE FROM entry WHERE id IN (%[1]d * 2, %[1]d * 2 + 1);
	COMMIT`

// ledgerLookups reach the ledger through each of its indexes.
var ledgerLookups = []string{
	"SELECT * FROM entry WHERE kind IN ('k0', 'k1', 'k9')",
	"SELECT * FROM entry WHERE ref IN ('r1', 'r149', 'a1', 'b2')",
	"SELECT * FROM account WHERE id IN (0, 1, 8, 15)",
}

// commitNext runs the ledger's nth transaction on a pool of one connection.
func commitNext(db *sql.DB, n int) error {
	err := twin.Exec(db, fmt.Sprintf(ledgerTransaction, n)).Err
	if err != nil {
		// There may be no transaction left to end.
		_ = twin.Exec(db, "ROLLBACK")
	}
	return err
}

func committed(db *sql.DB) (n int, err error) {
	return n, db.QueryRow("SELECT done FROM progress WHERE id = 1").Scan(&n)
}

// ledger is a pmcdb database under test and its model in plain SQLite.
type ledger struct {
	twin.Database
	t     *testing.T
	model *sql.DB
	done  int // transactions in the model
}

func newLedger(t *testing.T, database twin.Database) *ledger {
	t.Helper()
	l := &ledger{Database: database, t: t, model: single(t, twin.Plain(t))}
	db := single(t, database)
	twin.Must(t, errors.Join(twin.Exec(l.model, ledgerSchema).Err, twin.Exec(db, ledgerSchema).Err, db.Close()))
	return l
}

// single opens a pool of one connection.
func single(t *testing.T, database twin.Database) *sql.DB {
	db := database.Open(t)
	db.SetMaxOpenConns(1)
	return db
}

// advance commits further transactions to the database and its model.
func (l *ledger) advance(transactions int) {
	l.t.Helper()
	db := single(l.t, l.Database)
	for range transactions {
		twin.Must(l.t, commitNext(db, l.done+1))
		l.catchUp(l.done + 1)
	}
	twin.Must(l.t, db.Close())
}

func (l *ledger) catchUp(n int) {
	for ; l.done < n; l.done++ {
		twin.Must(l.t, commitNext(l.model, l.done+1))
	}
}

// verify requires that between least and most transactions have committed,
// each whole and once, that the write lock comes free within the default busy
// timeout, and that the consistency check passes.
func (l *ledger) verify(least, most int) {
	l.t.Helper()
	db, lookups := single(l.t, l.Database), single(l.t, l.With("scan=deny"))
	defer db.Close()
	defer lookups.Close()
	twin.Must(l.t, twin.Exec(db, "BEGIN IMMEDIATE; COMMIT").Err)
	n, err := committed(db)
	twin.Must(l.t, err)
	if n < least || n > most {
		l.t.Fatalf("%d transactions have committed, want %d to %d", n, least, most)
	}
	l.catchUp(n)
	for _, table := range []string{"progress", "account", "entry"} {
		twin.Must(l.t, l.compare(db, "SELECT * FROM "+table))
	}
	for _, query := range ledgerLookups {
		twin.Must(l.t, l.compare(lookups, query))
	}
	_, err = check(l.t, l.Database)
	twin.Must(l.t, err)
}

// compare returns the query's error, or how its answer departs from the model's.
func (l *ledger) compare(db *sql.DB, query string) error {
	got := twin.Query(db, query)
	if got.Err != nil {
		return got.Err
	}
	return twin.Diff(got.Lines(), twin.Query(l.model, query).Lines())
}
