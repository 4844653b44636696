package driver_test

import (
	"database/sql"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/pmcdb/pmcdb/internal/test/tpch"
)

// These benchmarks are for profiling. The figures in the docs come from ./bench.
const benchRows = 60_000

func loadOrders(b *testing.B, name string) *sql.DB {
	db, err := sql.Open(name, filepath.Join(b.TempDir(), "orders.db")+"?_journal=WAL&_sync=FULL")
	check(b, err)
	b.Cleanup(func() { check(b, db.Close()) })
	_, err = db.Exec(tpch.CreateTable + ";" + tpch.CreateIndex)
	check(b, err)
	tx, err := db.Begin()
	check(b, err)
	insert, err := tx.Prepare(tpch.Insert)
	check(b, err)
	for o := range tpch.Orders(benchRows) {
		_, err := insert.Exec(o.Key, o.Customer, o.Status, o.Price, o.Date, o.Priority, o.Clerk, o.ShipPriority, o.Comment)
		check(b, err)
	}
	check(b, tx.Commit())
	return db
}

func check(b *testing.B, err error) {
	if err != nil {
		b.Fatal(err)
	}
}

func BenchmarkStatements(b *testing.B) {
	for _, name := range []string{"sqlite3", "pmcdb"} {
		db := loadOrders(b, name)
		for _, statement := range []struct {
			name, text string
			keys       int64
		}{
			{"key", "SELECT * FROM ORDERS WHERE O_ORDERKEY = ?", benchRows},
			{"customer", "SELECT * FROM ORDERS WHERE O_CUSTKEY = ?", benchRows / 10},
			{"update", "UPDATE ORDERS SET O_TOTALPRICE = O_TOTALPRICE + 1 WHERE O_ORDERKEY = ?", benchRows},
			{"insert", "INSERT INTO ORDERS(O_CUSTKEY, O_COMMENT) VALUES(?, 'new')", benchRows / 10},
		} {
			b.Run(statement.name+"/"+name, func(b *testing.B) {
				prepared, err := db.Prepare(statement.text)
				check(b, err)
				b.ReportAllocs()
				for b.Loop() {
					rows, err := prepared.Query(1 + rand.Int64N(statement.keys))
					check(b, err)
					for rows.Next() {
					}
					check(b, rows.Err())
				}
			})
		}
	}
}

func BenchmarkLoad(b *testing.B) {
	for _, name := range []string{"sqlite3", "pmcdb"} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				loadOrders(b, name)
			}
		})
	}
}

func BenchmarkConnections(b *testing.B) {
	for _, name := range []string{"sqlite3", "pmcdb"} {
		db := loadOrders(b, name)
		lookUp := func() error {
			_, err := db.Exec("SELECT O_COMMENT FROM ORDERS WHERE O_CUSTKEY = ? LIMIT 1", rand.Int64N(benchRows/10))
			return err
		}
		b.Run(name+"/one each", func(b *testing.B) {
			db.SetMaxIdleConns(0)
			for b.Loop() {
				check(b, lookUp())
			}
		})
		b.Run(name+"/burst of 5000", func(b *testing.B) {
			db.SetMaxIdleConns(2)
			for b.Loop() {
				var all errgroup.Group
				for range 5000 {
					all.Go(lookUp)
				}
				check(b, all.Wait())
			}
		})
	}
}
