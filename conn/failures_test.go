package conn_test

import (
	"errors"
	"testing"

	"github.com/pmcdb/pmcdb/driver"
	"github.com/pmcdb/pmcdb/internal/twin"
)

// A statement that fails between two fetches leaves rows that were fetched and never
// loaded. A commit must not take them for deleted.
func TestCommitAfterAFailedFetchLosesNothing(t *testing.T) {
	for _, failing := range []string{"SELECT * FROM small, big", "SELECT * FROM big, small", "INSERT INTO counted(x) SELECT length(pad) FROM big"} {
		p := twin.NewPair(t, twin.Memory)
		p.Exec(`CREATE TABLE small(x); INSERT INTO small VALUES (1), (2), (3);
			CREATE TABLE counted(id INTEGER PRIMARY KEY AUTOINCREMENT, x); INSERT INTO counted VALUES (7, 0);
			CREATE TABLE big(pad);
			WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 200) INSERT INTO big SELECT zeroblob(8000) FROM n`)
		p.Reopen("max_memory=2MiB")
		p.Exec("BEGIN; INSERT INTO small VALUES (4)")
		if err := twin.Query(p.Subject, failing).Err; !errors.Is(err, driver.ErrTooLarge) {
			t.Fatalf("%s: %v", failing, err)
		}
		p.Exec("COMMIT")
		p.Reopen("")
		p.SameContents()
	}
}

func TestMemoryLimitBelowTheSchemaNamesItself(t *testing.T) {
	p := twin.NewPair(t, twin.Memory)
	p.Exec("CREATE TABLE t(x); WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 9) INSERT INTO t SELECT i FROM n")
	for _, limit := range []string{"512", "16KB"} {
		p.Reopen("max_memory=" + limit)
		if err := twin.Query(p.Subject, "UPDATE t SET x = zeroblob(3000)").Err; !errors.Is(err, driver.ErrTooLarge) {
			t.Errorf("max_memory=%s: %v", limit, err)
		}
	}
}
