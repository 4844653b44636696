package conn_test

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/tpch"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// BenchmarkOrdered compares pages and ranges with the scan that they replace, at
// two sizes a factor of ten apart. PMCDB_TEST_LONG=1 takes the paper's size.
func BenchmarkOrdered(b *testing.B) {
	sizes := []int{3_000, 30_000}
	if os.Getenv("PMCDB_TEST_LONG") != "" {
		sizes = []int{tpch.PaperRows / 10, tpch.PaperRows}
	}
	for _, size := range sizes {
		b.Run(fmt.Sprint("rows=", size), func(b *testing.B) {
			dsn := filepath.Join(b.TempDir(), "orders.db") + "?max_memory=8GiB"
			loadOrders(b, dsn, size)
			for _, c := range []struct {
				name, options, query string
				below, rows          int // the argument's limit, and the answer's size
			}{
				{"page-by-key", "&scan=deny", "SELECT * FROM ORDERS WHERE O_ORDERKEY > ? ORDER BY O_ORDERKEY LIMIT 20", size - 20, 20},
				{"page-by-customer", "&scan=deny", "SELECT * FROM ORDERS WHERE O_CUSTKEY > ? ORDER BY O_CUSTKEY LIMIT 20", size/10 - 20, 20},
				{"range", "&scan=deny", "SELECT * FROM ORDERS WHERE O_ORDERKEY BETWEEN ?1 + 1 AND ?1 + 100", size - 100, 100},
				{"scan", "", "SELECT * FROM ORDERS WHERE +O_ORDERKEY BETWEEN ?1 + 1 AND ?1 + 100", size - 100, 100},
			} {
				b.Run(c.name, func(b *testing.B) {
					db, random := twin.Database{Driver: "pmcdb", DSN: dsn + c.options}.Open(b), rand.New(rand.NewPCG(1, 1))
					twin.Must(b, db.PingContext(b.Context()))
					for b.Loop() {
						if got := countRows(b, db, c.query, random.IntN(c.below)); got != c.rows {
							b.Fatalf("%d rows, want %d", got, c.rows)
						}
					}
				})
			}
		})
	}
}

func countRows(b *testing.B, db *sql.DB, query string, arg int) (n int) {
	rows, err := db.QueryContext(b.Context(), query, arg)
	twin.Must(b, err)
	defer rows.Close()
	for rows.Next() {
		n++
	}
	twin.Must(b, rows.Err())
	return n
}

func loadOrders(b *testing.B, dsn string, size int) {
	db := twin.Database{Driver: "pmcdb", DSN: dsn}.Open(b)
	defer db.Close()
	tx, err := db.BeginTx(b.Context(), nil)
	twin.Must(b, err)
	twin.Must(b, twin.Exec(tx, tpch.CreateTable+";"+tpch.CreateIndex+
		"; PRAGMA pmcdb_ordered = 'ORDERS'; PRAGMA pmcdb_ordered = 'ORDERS_CUSTKEY'").Err)
	for o := range tpch.Orders(size) {
		_, err := tx.ExecContext(b.Context(), tpch.Insert,
			o.Key, o.Customer, o.Status, o.Price, o.Date, o.Priority, o.Clerk, o.ShipPriority, o.Comment)
		twin.Must(b, err)
	}
	twin.Must(b, tx.Commit())
}
