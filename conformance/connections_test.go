package conformance

import (
	"context"
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

func TestPool(t *testing.T) {
	eachConfiguration(t, func(t *testing.T, c configuration) {
		// SQLite's shared cache locks tables, so its file is the model for all.
		target := func(t testing.TB) (twin.Database, twin.Database) {
			subject, _ := c.target(t)
			return subject, twin.Plain(t)
		}
		twin.Compare(t, target, func(p *twin.Program) {
			db := openNumbers(p, "_busy_timeout=60000&_txlock=immediate")
			db.SetMaxIdleConns(4)
			var group errgroup.Group
			for worker := range 12 {
				group.Go(func() error { return increment(db, worker) })
			}
			p.Must(group.Wait())
			p.Do(db, "SELECT count(*), max(id), sum(n) FROM t")
		})
	})
}

func increment(db *sql.DB, worker int) error {
	for range 5 {
		tx, err := db.Begin()
		if err != nil {
			return err
		}
		var n int
		err = errors.Join(tx.QueryRow("SELECT n FROM t WHERE id = 1").Scan(&n), twin.Exec(tx, "UPDATE t SET n = ? WHERE id = 1", n+1).Err, tx.Commit(),
			twin.Exec(db, "INSERT INTO t(n) VALUES(?)", worker).Err, twin.Query(db, "SELECT * FROM t WHERE n = ?", worker).Err)
		if err != nil {
			return err
		}
	}
	return nil
}

func TestCancellation(t *testing.T) {
	const endless = "WITH RECURSIVE q(i) AS (SELECT id FROM t WHERE id = 1 UNION ALL SELECT i + 1 FROM q) "
	compareEverywhere(t, func(p *twin.Program) {
		db := openNumbers(p, "")
		db.SetMaxOpenConns(1)
		soon := func() context.Context {
			ctx, cancel := context.WithTimeout(p.Context(), 30*time.Millisecond)
			p.Cleanup(cancel)
			return ctx
		}
		_, err := db.ExecContext(soon(), endless+"UPDATE t SET n = (SELECT count(*) FROM q) WHERE id = 2")
		p.NoteJSON("write", errors.Is(err, context.DeadlineExceeded))
		err = db.QueryRowContext(soon(), endless+"SELECT count(*) FROM q").Scan(new(int))
		p.NoteJSON("read", errors.Is(err, context.DeadlineExceeded))

		// A caller may read the start of an endless result.
		var first int
		p.Must(db.QueryRow(endless + "SELECT i FROM q").Scan(&first))

		ctx, cancel := context.WithCancel(p.Context())
		tx, err := db.BeginTx(ctx, nil)
		p.Must(err)
		p.Must(twin.Exec(tx, "DELETE FROM t WHERE n = 1").Err)
		cancel()
		p.NoteJSON("commit", tx.Commit() != nil)
		p.Do(db, "UPDATE t SET n = n + 1 WHERE id = 3 RETURNING n")
		p.Do(db, "SELECT count(*), sum(n) + ? FROM t", first)
	})
}

func TestFailedCommitEndsTheTransaction(t *testing.T) {
	compareEverywhere(t, func(p *twin.Program) {
		db := openNumbers(p, "_fk=1")
		db.SetMaxOpenConns(1)
		p.Do(db, "CREATE TABLE c(t INTEGER REFERENCES t DEFERRABLE INITIALLY DEFERRED)")
		tx, err := db.Begin()
		p.Must(err)
		p.Do(tx, "INSERT INTO c VALUES(999)")
		p.NoteError("commit", tx.Commit())
		p.Do(db, "SELECT * FROM c")
		p.Note("begin", twin.Exec(db, "BEGIN; ROLLBACK"))
	})
}

func TestSnapshotBeginsAtTheFirstRead(t *testing.T) {
	for _, first := range []string{"PRAGMA defer_foreign_keys = 1", "INSERT INTO memo VALUES(1)", "SELECT 1", "SELECT n FROM t WHERE id = 1"} {
		t.Run(first, func(t *testing.T) {
			twin.Compare(t, bare, func(p *twin.Program) {
				other := openNumbers(p, "_journal=WAL")
				db := p.With("_journal=WAL&_timeout=0").Open(p)
				db.SetMaxOpenConns(1)
				p.Do(db, "CREATE TEMP TABLE memo(x); BEGIN")
				p.Do(db, first)
				p.Do(other, "INSERT INTO t(n) VALUES(777)")
				p.Do(db, "SELECT id FROM t WHERE n = 777")
				p.Note("write", twin.Exec(db, "INSERT INTO t(n) VALUES(778)"))
				p.Do(db, "COMMIT")
				p.Do(other, "SELECT id, n FROM t WHERE n > 700")
			})
		})
	}
}

func TestOptions(t *testing.T) {
	pragmas := []string{"foreign_keys", "defer_foreign_keys", "recursive_triggers", "query_only", "ignore_check_constraints", "busy_timeout", "cache_size", "synchronous", "journal_mode"}
	for _, options := range []string{
		"", "_foreign_keys=yes", "_fk=true&_defer_fk=1", "_rt=on", "_timeout=123", "_busy_timeout=0", "_cache_size=-500", "_sync=0", "_synchronous=FULL",
		"_journal=WAL", "_journal_mode=TRUNCATE", "_cslike=1", "_ignore_check_constraints=1", "_query_only=1", "_mutex=full", "_txlock=exclusive",
		"_locking_mode=NORMAL", "_secure_delete=FAST", "_auto_vacuum=none", "_stmt_cache_size=4", "mode=ro", "mode=rw", "mode=rwc", "cache=private", "unknown=1",
		"_fk=perhaps", "_txlock=never", "_mutex=some", "_timeout=long", "_loc=Nowhere/Land", "_journal=odd", "_sync=9", "mode=odd",
	} {
		t.Run("with "+options, func(t *testing.T) {
			twin.Compare(t, bare, func(p *twin.Program) {
				setup := p.With("_sync=OFF").Open(p)
				p.Do(setup, "CREATE TABLE t(k TEXT CHECK(k <> 'bad')); INSERT INTO t VALUES('A')")
				p.Must(setup.Close())
				db, err := sql.Open(p.Driver, p.With(options).DSN)
				if err == nil {
					defer db.Close()
					err = db.Ping()
				}
				if p.NoteJSON("opened", err == nil); err != nil {
					return
				}
				for _, pragma := range pragmas {
					p.Do(db, "PRAGMA "+pragma)
				}
				p.Do(db, "SELECT * FROM t WHERE k LIKE 'a'")
				p.Note("write", twin.Exec(db, "INSERT INTO t VALUES('bad')"))
			})
		})
	}
}

// bare is the target of databases on disk with no options.
func bare(t testing.TB) (subject, plain twin.Database) {
	folder := t.TempDir()
	return twin.Database{Driver: "pmcdb", DSN: "file:" + filepath.Join(folder, "a%20b.db")},
		twin.Database{Driver: "sqlite3", DSN: "file:" + filepath.Join(folder, "plain.db")}
}

func TestWhichNamesShareADatabase(t *testing.T) {
	for _, name := range []string{":memory:", "", "file::memory:", "file::memory:?cache=shared", "file:x?mode=memory", "file:x?mode=memory&cache=shared", "file:gone.db?mode=rw", "file:gone.db?mode=ro"} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			notes := map[string][]string{}
			for _, driver := range []string{"pmcdb", "sqlite3"} {
				database := twin.Database{Driver: driver, DSN: name}
				first, second := database.Open(t), database.Open(t)
				note := func(o twin.Outcome) {
					notes[driver] = append(notes[driver], map[bool]string{true: "works", false: "fails"}[o.Err == nil])
				}
				note(twin.Exec(first, "CREATE TABLE t(x)"))
				// With its first connection held, the pool opens another.
				held, err := first.Conn(t.Context())
				note(twin.Query(first, "SELECT * FROM t"))
				if err == nil {
					twin.Must(t, held.Close())
				}
				note(twin.Query(second, "SELECT * FROM t"))
				twin.Must(t, errors.Join(first.Close(), second.Close()))
				last := database.Open(t)
				note(twin.Query(last, "SELECT * FROM t"))
				twin.Must(t, last.Close())
			}
			twin.Must(t, twin.Diff(notes["pmcdb"], notes["sqlite3"]))
			if left, _ := os.ReadDir("."); len(left) > 0 {
				t.Errorf("left %v on disk", left)
			}
		})
	}
}

// The driver uses a closed connection's scratch again, which must not show.
func TestANewConnectionInheritsNothing(t *testing.T) {
	const probe = `SELECT last_insert_rowid(), changes(), total_changes(), 'a' LIKE 'A', (SELECT count(*) FROM sqlite_temp_master),
		(SELECT count(*) FROM t), (SELECT * FROM pragma_foreign_keys), (SELECT * FROM pragma_defer_foreign_keys)`
	for _, options := range []string{"", "_defer_fk=1"} {
		p := twin.NewPair(t, twin.Embedded)
		p.Exec("CREATE TABLE t(x UNIQUE)")
		p.Reopen(options)
		p.Subject.SetMaxIdleConns(0)
		p.Plain.SetMaxIdleConns(0)
		for _, script := range []string{
			"INSERT INTO t VALUES(1)", "BEGIN; INSERT INTO t VALUES(2)", "CREATE TEMP TABLE t(x)",
			"PRAGMA case_sensitive_like = ON", "EXPLAIN PRAGMA foreign_keys = ON", "SAVEPOINT s; DELETE FROM t",
		} {
			twin.Must(t, errors.Join(twin.Exec(p.Subject, script).Err, twin.Exec(p.Plain, script).Err))
			p.Query(probe)
			p.Exec("BEGIN IMMEDIATE; COMMIT")
		}
	}
}
