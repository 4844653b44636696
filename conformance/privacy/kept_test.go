package privacy

import (
	"database/sql"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/pmcdb/pmcdb/internal/ops/view"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/internal/test/twin"
	"github.com/pmcdb/pmcdb/servers/wire"
)

const scanAll = "SELECT count(note) FROM t"

// filled returns a world whose table has many groups, and has not been downloaded.
func filled(t *testing.T, options string) *world {
	w := start(t, options, nil)
	w.run(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i+1 FROM n WHERE i < 2000) INSERT INTO t SELECT i, 'v' || i, 'note' FROM n`)
	return w
}

// downloaded is the number of bytes that the SSS sent to clients.
func (w *world) downloaded(v view.View) int {
	var replies view.View
	for _, e := range v {
		if e.Server == wire.RoleSSS && e.Reply && isClient(e.Caller) {
			replies = append(replies, e)
		}
	}
	encoded, err := replies.Bytes()
	w.must(err)
	return len(encoded)
}

func isClient(role wire.Role) bool { return role == wire.RoleAdmin || role == wire.RoleUser }

func requests(v view.View) (methods []string) {
	for _, e := range v {
		if isClient(e.Caller) && !e.Reply {
			methods = append(methods, e.Method)
		}
	}
	return methods
}

// expectKept requires that a query takes one call, to the IWS.
func (w *world) expectKept(after, query string) {
	w.Helper()
	w.Take()
	if calls := requests(w.run("%s", query)); len(calls) != 1 || calls[0] != "IWS.Begin" {
		w.Errorf("after %s, %s took the calls %v", after, query, calls)
	}
}

func TestAnEqualityPassesThroughTheRSSUntilItsTableIsDownloaded(t *testing.T) {
	for options, keeps := range map[string]bool{"": true, "&cache=0": false, "&cache=8KiB": false} {
		w := filled(t, options)
		w.run("SELECT count(*) FROM t; CREATE INDEX t_note ON t(note, id); DROP INDEX t_note")
		for range 200 {
			if len(records(w.search("v7"), true)) == 0 {
				t.Fatalf("%q: the RSS shuffled nothing", options)
			}
		}
		w.run(scanAll)
		if keeps {
			w.expectKept("a scan", "SELECT note FROM t WHERE v = 'v7'")
		} else if len(records(w.search("v7"), true)) == 0 {
			t.Errorf("%q: after a scan the RSS shuffled nothing", options)
		}
	}
}

func TestCountingATableDownloadsNothing(t *testing.T) {
	w := filled(t, "&scan=deny")
	w.expectKept("filling the table", "SELECT count(*) FROM t")
	w.run("BEGIN; DELETE FROM t WHERE id IN (1, 2, 3); INSERT INTO t(v) VALUES('new')")
	testenv.Want(t, w.db, "SELECT count(*) FROM t", "1998")
}

func TestAKeptTableStaysKept(t *testing.T) {
	w := filled(t, "")
	whole := w.downloaded(w.run(scanAll))
	for _, write := range []string{
		"INSERT INTO t(v) VALUES('new')",
		"BEGIN; UPDATE t SET note = 'x' WHERE note = 'note' AND id % 1000 = 0; SELECT max(note) FROM t; COMMIT",
		"BEGIN; DELETE FROM t; ROLLBACK",
		"CREATE TEMP TABLE mine AS SELECT 1; BEGIN; INSERT INTO mine VALUES(2); DELETE FROM t WHERE id = 5; COMMIT",
		"BEGIN; CREATE TABLE other(x); REPLACE INTO t VALUES(6, 'six', ''); COMMIT; SELECT * FROM other",
	} {
		if seen := w.run("%s", write); len(seen.Lookups()) > 0 || w.downloaded(seen) > whole/10 {
			t.Errorf("%s took %d searches and %d of the table's %d bytes", write, len(seen.Lookups()), w.downloaded(seen), whole)
		}
		w.expectKept(write, scanAll)
	}
	other := testenv.DB(t, testenv.AddUser(t, w.DSN(), "bob", "write *", "schema *"), "")
	for _, write := range []string{"UPDATE t SET note = NULL WHERE id = 9", "DELETE FROM t WHERE id = 10", "DROP TABLE other", "PRAGMA user_version = 2"} {
		_, err := other.Exec(write)
		w.must(err)
		w.Take()
		if seen := w.run(scanAll); w.downloaded(seen) > whole/20 {
			t.Errorf("following %s took %d of the table's %d bytes", write, w.downloaded(seen), whole)
		}
		w.expectKept(write, scanAll)
	}
	testenv.Want(t, w.db, scanAll, "1997")
}

func TestAPoolSharesOneDownload(t *testing.T) {
	w := filled(t, "")
	whole := w.downloaded(w.run(scanAll))
	pool := testenv.DB(t, w.DSN(), "")
	pool.SetMaxIdleConns(0)
	w.Take()
	var readers errgroup.Group
	for i := range 16 {
		readers.Go(func() error { return scanOnce(pool, i%2 == 0) })
	}
	w.must(readers.Wait())
	w.must(scanOnce(pool, false)) // on a new connection, after all the others have closed
	if all := w.downloaded(w.Take()); all > whole*3/2 {
		t.Errorf("17 readers took %d bytes for a table of %d", all, whole)
	}
}

func scanOnce(db *sql.DB, inTransaction bool) error {
	if inTransaction {
		_, err := db.Exec("BEGIN; SELECT note FROM t WHERE id = 1; " + scanAll + "; COMMIT")
		return err
	}
	_, err := db.Exec(scanAll)
	return err
}

func TestTheTableUsedLongestAgoIsEvicted(t *testing.T) {
	w := start(t, "&cache=300KiB", nil)
	for _, name := range []string{"a", "b", "c"} {
		w.run(`CREATE TABLE %[1]s(body); WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i+1 FROM n WHERE i < 100)
			INSERT INTO %[1]s SELECT zeroblob(1000) FROM n`, name)
	}
	w.run("SELECT max(body) FROM a; SELECT max(body) FROM b; SELECT max(body) FROM a; SELECT max(body) FROM c")
	w.expectKept("a third table", "SELECT max(body) FROM a")
	w.expectKept("a third table", "SELECT max(body) FROM c")
	if w.downloaded(w.run("SELECT max(body) FROM b")) == 0 {
		t.Error("three tables were kept in the room for two")
	}
}

func TestATableIsKeptWhateverElseItsTransactionDoes(t *testing.T) {
	for _, script := range []string{
		"CREATE TEMP TABLE report AS " + scanAll,
		"BEGIN; CREATE TEMP TABLE mine(x); " + scanAll + "; COMMIT",
		"BEGIN; CREATE TABLE IF NOT EXISTS t(x); " + scanAll + "; COMMIT",
		"BEGIN; INSERT INTO link VALUES(2); SELECT note FROM link JOIN t ON t.id = link.id LIMIT 1; COMMIT",
	} {
		w := filled(t, "")
		w.run("CREATE TABLE link(id); INSERT INTO link VALUES(1); SELECT * FROM link")
		w.run("%s", script)
		w.expectKept(script, scanAll)
	}
}

// The kept tables have moved on to another schema, so they cannot take what this reader downloads.
func TestAReaderOfAnOldSchemaDownloadsNothingToKeep(t *testing.T) {
	w := filled(t, "")
	whole := w.downloaded(w.run(scanAll))
	pool := testenv.DB(t, w.DSN(), "CREATE TABLE link(id); INSERT INTO link VALUES(1)")
	tx, err := pool.Begin()
	w.must(err)
	defer func() { w.must(tx.Rollback()) }()
	w.must(twin.Query(tx, "SELECT * FROM link").Err)
	w.must(twin.Exec(pool, "CREATE TABLE other(x)").Err)
	w.Take()
	w.must(twin.Query(tx, "SELECT note FROM link JOIN t ON t.id = link.id").Err)
	if joined := w.downloaded(w.Take()); joined > whole/10 {
		t.Errorf("a join to one row took %d of the table's %d bytes", joined, whole)
	}
}

func TestAPageOfAKeptTableDownloadsNoLargerOne(t *testing.T) {
	w := start(t, "&ordered=all&cache=256KiB", nil)
	w.run(`CREATE TABLE link(id INTEGER PRIMARY KEY, big); CREATE TABLE big(id INTEGER PRIMARY KEY, body);
		WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i+1 FROM n WHERE i < 1500) INSERT INTO t SELECT i, 'v' || i, 'note' FROM n;
		INSERT INTO link SELECT id, id FROM t; INSERT INTO big SELECT id, printf('%%900d', id) FROM t`)
	whole := w.downloaded(w.run("SELECT max(body) FROM big"))
	w.run("%s; SELECT sum(big) FROM link", scanAll)
	for _, join := range []string{"big ON big.id = t.id", "link ON link.id = t.id LEFT JOIN big ON big.id = link.big"} {
		page := "SELECT trim(body) FROM t LEFT JOIN " + join + " ORDER BY t.id DESC LIMIT 1"
		if seen := w.downloaded(w.run("%s", page)); seen > whole/5 {
			t.Errorf("%s took %d of the large table's %d bytes", page, seen, whole)
		}
		if told := twin.Query(w.db, "EXPLAIN PRIVACY "+page); told.Err != nil || strings.Contains(told.Text(), "t|kept|") {
			t.Errorf("%s is explained as %q, %v", page, told.Text(), told.Err)
		}
		testenv.Want(t, w.db, page, "1500")
		w.run("BEGIN; %s; UPDATE t SET note = NULL WHERE id = 3; %[1]s; COMMIT", page)
		w.expectKept(page, scanAll)
	}
	testenv.Want(t, w.db, scanAll, "1499")
}
