// Command worker is the benchmark's worker for pmcdb and for plain SQLite.
package main

import (
	"database/sql"
	"log"
	"os"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/bench/workload"
	_ "github.com/pmcdb/pmcdb/driver"
)

func main() {
	sql.Register(workload.MappedSQLite, &sqlite3.SQLiteDriver{ConnectHook: func(c *sqlite3.SQLiteConn) error {
		_, err := c.Exec("PRAGMA mmap_size = 2147418112", nil)
		return err
	}})
	if err := workload.Serve(os.Stdin, os.Stdout); err != nil {
		log.Fatal(err)
	}
}
