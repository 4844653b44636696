package conformance

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

func TestChinook(t *testing.T) {
	script := readFile(t, need.Data(t, "chinook/Chinook_Sqlite.sql"))
	eachConfiguration(t, func(t *testing.T, c configuration) {
		pair := twin.NewPair(t, c.target)
		pair.Exec(script)
		exercise(t, pair, c, "testdata/samples/chinook.sql")
	})
}

func TestSakila(t *testing.T) {
	// The triggers stamp rows with the time, which the two sides would read apart.
	schema := strings.ReplaceAll(readFile(t, need.Data(t, "sakila/sqlite-sakila-schema.sql")), "DATETIME('NOW')", "DATETIME('2020-02-02')")
	data := readGzip(t, need.Data(t, "sakila/data.sql.gz"))
	eachConfiguration(t, func(t *testing.T, c configuration) {
		if c.name != "embedded" && !need.Long() {
			t.Skip("runs with PMCDB_TEST_LONG=1")
		}
		pair := twin.NewPair(t, c.target)
		pair.Exec(schema)
		twin.Must(t, twin.Exec(pair.Subject, data).Err)
		// go-sqlite3 copies the rest of a script for each statement, which takes minutes here.
		for statement := range strings.SplitSeq(data, ";\n") {
			twin.Must(t, twin.Exec(pair.Plain, statement).Err)
		}
		exercise(t, pair, c, "testdata/samples/sakila.sql")
	})
}

// exercise compares a loaded database's tables, views and indexes, plays a
// case file on it, and compares the tables again.
func exercise(t *testing.T, pair *twin.Pair, c configuration, cases string) {
	pair.Reopen("")
	pair.SameContents()
	for _, view := range pair.Query("SELECT name FROM sqlite_master WHERE type = 'view'") {
		pair.Query("SELECT * FROM " + twin.Quote(fmt.Sprint(view[0])))
	}
	pair.Reopen("scan=deny")
	lookUpEveryIndex(t, pair)
	pair.Play(c.adapt(readFile(t, cases)))
	pair.Reopen("")
	pair.SameContents()
}

const leadingColumns = `
	SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table' AND c.pk = 1
	UNION SELECT t.name, c.name FROM sqlite_master t, pragma_index_list(t.name) i, pragma_index_info(i.name) c WHERE c.seqno = 0
	UNION SELECT t.name, k."from" FROM sqlite_master t, pragma_foreign_key_list(t.name) k WHERE k.seq = 0`

func lookUpEveryIndex(t *testing.T, pair *twin.Pair) {
	for _, key := range pair.Query(leadingColumns) {
		table, column := twin.Quote(fmt.Sprint(key[0])), twin.Quote(fmt.Sprint(key[1]))
		values := twin.Query(pair.Plain, fmt.Sprintf("SELECT +%[2]s FROM %[1]s GROUP BY 1 UNION ALL SELECT 'absent'", table, column))
		twin.Must(t, values.Err)
		for i := len(values.Rows) - 1; i >= 0; i -= 1 + len(values.Rows)/8 {
			pair.Query(fmt.Sprintf("SELECT * FROM %s WHERE %s = ?", table, column), values.Rows[i][0])
		}
	}
}
