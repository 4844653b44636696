package conformance

import (
	"database/sql"
	"math"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

const numbers = `
	CREATE TABLE t(id INTEGER PRIMARY KEY, k TEXT UNIQUE, n INTEGER);
	CREATE INDEX t_n ON t(n);
	WITH RECURSIVE q(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM q WHERE i < 300)
	INSERT INTO t SELECT i, 'k' || i, i % 30 FROM q`

// openNumbers returns a pool on a database that holds the table t.
func openNumbers(p *twin.Program, options string) *sql.DB {
	setup := p.Open(p)
	p.Do(setup, numbers)
	p.Must(setup.Close())
	return p.With(options).Open(p)
}

func TestScripts(t *testing.T) {
	scripts := []twin.Step{
		{SQL: ""}, {SQL: " ;; "}, {SQL: "-- only a comment"}, {SQL: "/* unclosed"},
		{SQL: "SELECT 1; SELECT k FROM t WHERE id = 2"},
		{SQL: "SELECT k FROM t WHERE id = 3; -- trailing"},
		{SQL: "SELECT k FROM t WHERE id = 3;\n"},
		{SQL: "UPDATE t SET n = ? WHERE id = ?; SELECT n FROM t WHERE id = ?", Args: []any{100, 4, 4}},
		{SQL: "UPDATE t SET n = n + :d WHERE id = :id; DELETE FROM t WHERE id = :id + 1", Args: []any{sql.Named("id", 6), sql.Named("d", 1)}},
		{SQL: "UPDATE t SET n = n + 1 WHERE id = ?; UPDATE t SET n = 0 WHERE id = ?", Args: []any{8}},
		{SQL: "SELECT k FROM t WHERE id = ?", Args: []any{9, 10}},
		{SQL: "SELECT k FROM t WHERE id = ?3", Args: []any{9, 10, 11}},
		{SQL: "SELECT k FROM t WHERE id = :a OR id = ?", Args: []any{sql.Named("a", 1), 2}},
		{SQL: "SELECT k FROM t WHERE id = :a", Args: []any{sql.Named("b", 1)}},
		{SQL: "SELECT k FROM t WHERE id IN (:a, @a, $a)", Args: []any{sql.Named("a", 1)}},
		{SQL: "INSERT INTO t(n) VALUES(1),(2) RETURNING id; SELECT count(*) FROM t"},
		{SQL: "INSERT INTO t(n) VALUES(3); SELEC; INSERT INTO t(n) VALUES(4)"},
		{SQL: "INSERT INTO t(k) VALUES('k1'); INSERT INTO t(n) VALUES(5)"},
		{SQL: "INSERT INTO t(n) VALUES(6),(7) RETURNING id"},
		{SQL: "CREATE TABLE u(x); INSERT INTO u VALUES(';'); SELECT * FROM u; DROP TABLE u"},
		{SQL: "SELECT 1\x00; DELETE FROM t"},
	}
	for name, run := range map[string]func(twin.Runner, string, ...any) twin.Outcome{"Exec": twin.Exec, "Query": twin.Query} {
		t.Run(name, func(t *testing.T) {
			twin.Compare(t, memory, func(p *twin.Program) {
				db := openNumbers(p, "")
				for _, script := range scripts {
					p.Note(script.SQL, run(db, script.SQL, script.Args...))
					p.Do(db, "SELECT count(*), sum(n) FROM t")
				}
			})
		})
	}
}

func TestArgumentsAndColumnTypes(t *testing.T) {
	type label string
	seven := 7
	arguments := []any{nil, []byte(nil), []byte{}, "", "\xff\x00", true, int8(-1), uint32(7), uint64(math.MaxUint64), math.MinInt64,
		float32(0.1), math.NaN(), math.Inf(-1), math.Copysign(0, -1), label("named"), &seven, sql.NullInt64{}, struct{}{},
		time.Date(2024, 3, 1, 9, 30, 0, 0, time.FixedZone("", 3600)), time.Time{}, "2024-03-01T10:00", "garbage", 1709253000123}
	for _, options := range []string{"", "_loc=auto", "_loc=UTC"} {
		twin.Compare(t, memory, func(p *twin.Program) {
			db := p.With(options + "&scan=deny").Open(p)
			p.Do(db, "CREATE TABLE v(x, d DATE, s TIMESTAMP, b BOOLEAN, t VARCHAR(9), r DOUBLE, n DECIMAL(5,2)); CREATE INDEX v_x ON v(x); CREATE INDEX v_t ON v(t)")
			for _, argument := range arguments {
				p.Note("insert", twin.Query(db, "INSERT INTO v VALUES(?1,?1,?1,?1,?1,?1,?1) RETURNING *", argument))
				p.Note("select", twin.Query(db, "SELECT *, +d, +b FROM v WHERE x = ?1 OR t = ?1", argument))
			}
		})
	}
}

func TestPreparedStatements(t *testing.T) {
	compareEverywhere(t, func(p *twin.Program) {
		db, other := openNumbers(p, ""), p.Open(p)
		db.SetMaxOpenConns(1)
		prepare := func(query string) *sql.Stmt {
			stmt, err := db.Prepare(query)
			p.Must(err)
			p.Cleanup(func() { stmt.Close() })
			return stmt
		}
		_, err := db.Prepare("SELECT nope FROM t")
		p.NoteError("prepare", err)
		read, write := prepare("SELECT id, k FROM t WHERE n = ?"), prepare("INSERT INTO t(k, n) VALUES(?, ?); DELETE FROM t")
		p.Note("too few", twin.Read(read.Query()))
		p.Note("too many", twin.Written(write.Exec(1, 2, 3)))
		for i, change := range []string{
			"DELETE FROM t WHERE id = 5", "DROP INDEX t_n", "CREATE INDEX t_n ON t(n DESC, k DESC)", "ALTER TABLE t ADD COLUMN extra",
			"CREATE TRIGGER r AFTER INSERT ON t BEGIN DELETE FROM t WHERE id = new.id - 300; END",
			"ALTER TABLE t RENAME TO old", "CREATE TABLE t(k, id INTEGER PRIMARY KEY, n TEXT)",
		} {
			p.Must(twin.Exec([]*sql.DB{db, other}[i%2], change).Err)
			p.Note(change, twin.Written(write.Exec(change, 5)))
			p.Note(change, twin.Read(read.Query(5)))
		}
	})
}

func TestOpenRows(t *testing.T) {
	twin.Compare(t, embedded, func(p *twin.Program) {
		db := openNumbers(p, "")
		tx, err := db.Begin()
		p.Must(err)
		updateWhileReading(p, tx)
		p.Must(tx.Commit())
		updateWhileReading(p, db)
		conn, err := db.Conn(p.Context())
		p.Must(err)
		updateWhileReading(p, conn)
		p.Must(conn.Close())

		stmt, err := db.Prepare("SELECT id FROM t WHERE n = ?")
		p.Must(err)
		defer stmt.Close()
		first, err := stmt.Query(1)
		p.Note("second", twin.Read(stmt.Query(2)))
		p.Note("first", twin.Read(first, err))
		p.Do(db, "SELECT * FROM t")
	})
}

func updateWhileReading(p *twin.Program, on twin.Runner) {
	rows, err := on.QueryContext(p.Context(), "SELECT id, k FROM t WHERE n IN (3, 4)")
	p.Must(err)
	defer rows.Close()
	for rows.Next() {
		var id int
		var k sql.RawBytes
		p.Must(rows.Scan(&id, &k))
		p.Do(on, "UPDATE t SET k = k || '+' WHERE id = ?", id)
		p.Do(on, "SELECT k FROM t WHERE id = ?", id+10)
		p.NoteJSON("row", id, string(k))
	}
	p.Must(rows.Err())
}

func TestWriteThroughQueryRowCommits(t *testing.T) {
	compareEverywhere(t, func(p *twin.Program) {
		db := openNumbers(p, "_fk=1")
		var id int
		p.Must(db.QueryRow("INSERT INTO t(n) VALUES(77),(77),(77) RETURNING id").Scan(&id))
		p.Do(p.Open(p), "SELECT id - ? FROM t WHERE n = 77", id)
		p.Must(twin.Exec(db, "CREATE TABLE c(t INTEGER REFERENCES t DEFERRABLE INITIALLY DEFERRED)").Err)
		p.NoteError("failed commit", db.QueryRow("INSERT INTO c VALUES(999) RETURNING t").Scan(&id))
		p.Do(db, "SELECT * FROM c")
	})
}
