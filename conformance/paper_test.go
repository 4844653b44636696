package conformance

import (
	"encoding/json"
	"errors"
	"os/exec"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/internal/test/tpch"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// TestPaperDummies loads TPC-H's O_CUSTKEY into one group. The paper reports
// 2,599,836 dummies; the short form derives its count from a smaller table.
func TestPaperDummies(t *testing.T) {
	rows := 15_000
	if need.Long() {
		rows = tpch.PaperRows
	}
	database, _ := embedded(t)
	db := database.With("lambda=all").Open(t)
	tx, err := db.Begin()
	twin.Must(t, errors.Join(err, twin.Exec(tx, "CREATE TABLE orders(customer INTEGER); CREATE INDEX by_customer ON orders(customer)").Err))
	insert, err := tx.Prepare("INSERT INTO orders VALUES(?)")
	twin.Must(t, err)
	counts, most := map[int64]int{}, 0
	for customer := range tpch.Customers(rows) {
		counts[customer]++
		most = max(most, counts[customer])
		_, err := insert.Exec(customer)
		twin.Must(t, err)
	}
	twin.Must(t, errors.Join(tx.Commit(), twin.Exec(db, "VACUUM").Err, db.Close()))

	type index struct {
		Name                          string
		Groups, Values, Rows, Dummies int
	}
	want := index{"by_customer", 1, len(counts), rows, len(counts)*most - rows}
	if need.Long() {
		want.Dummies = 2_599_836
	}
	out, err := exec.Command(testenv.Binary(t), "stats", database.DSN, "--json").Output()
	var stats struct{ Indexes []index }
	twin.Must(t, errors.Join(err, json.Unmarshal(out, &stats)))
	if got := stats.Indexes[len(stats.Indexes)-1]; got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
