// Command worker is the benchmark's worker for pmcdb and for plain SQLite.
package main

import (
	"log"
	"os"

	_ "github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/bench/workload"
	_ "github.com/pmcdb/pmcdb/driver"
)

func main() {
	if err := workload.Serve(os.Stdin, os.Stdout); err != nil {
		log.Fatal(err)
	}
}
