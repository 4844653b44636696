package conn_test

import (
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// A trial that finds a stored row is run again. With fresh draws, misses would stand and hits would not.
func TestRandomKeysAreNotDrawnAgain(t *testing.T) {
	subject, _ := twin.Memory(t)
	db := subject.With("_fk=1&scan=deny").Open(t)
	twin.Must(t, twin.Exec(db, `CREATE TABLE p(id INTEGER PRIMARY KEY); CREATE TABLE c(p INTEGER REFERENCES p, token UNIQUE);
		WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 900) INSERT INTO p SELECT i FROM n`).Err)
	const tries = 200
	for range tries {
		twin.Exec(db, "INSERT INTO c VALUES (abs(random()) % 1000, randomblob(16))")
	}
	var rows, parents int
	twin.Must(t, subject.Open(t).QueryRow("SELECT count(*), count(DISTINCT p) FROM c").Scan(&rows, &parents))
	// 180 are expected. By chance, these bounds fail about once in a billion runs.
	if rows < 140 || rows == tries || parents < rows/2 {
		t.Errorf("%d of %d inserts found %d parents", rows, tries, parents)
	}
}

func TestRandomFunctionsAreSQLites(t *testing.T) {
	p := twin.NewPair(t, twin.Memory)
	p.Play(`SELECT typeof(random()), random() = random(), randomblob(9) = randomblob(9)
SELECT length(randomblob(-1)), length(randomblob(NULL)), length(randomblob('7')), typeof(randomblob(70000))
SELECT randomblob(1e12) -- fails
SELECT random(1) -- fails
CREATE TABLE t(x AS (random()), y) -- fails`)
}

// A write that is run once more would pick another key, whose rival nobody has fetched.
func TestRandomKeysStayUnique(t *testing.T) {
	subject, _ := twin.Memory(t)
	db := subject.With("_fk=1").Open(t)
	twin.Must(t, twin.Exec(db, `CREATE TABLE t(id INTEGER PRIMARY KEY, up INTEGER REFERENCES t, code UNIQUE DEFAULT (random() & 3));
		INSERT INTO t VALUES (1, 1, 0), (2, 2, 1)`).Err)
	for id := 3; id < 60; id++ {
		twin.Must(t, twin.Exec(db, "INSERT OR IGNORE INTO t(id, up) VALUES (?1, ?1)", id).Err)
	}
	var rows, codes int
	twin.Must(t, db.QueryRow("SELECT count(*), count(DISTINCT code) FROM t").Scan(&rows, &codes))
	if rows != codes || rows < 3 {
		t.Errorf("%d rows have %d codes", rows, codes)
	}
}
