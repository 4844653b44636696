// Command sqlcipher is the benchmark's worker for SQLCipher. It is a module of its
// own, because its driver has the same name and C symbols as go-sqlite3.
package main

import (
	"log"
	"os"

	_ "github.com/mutecomm/go-sqlcipher/v4"

	"github.com/pmcdb/pmcdb/bench/workload"
)

func main() {
	if err := workload.Serve(os.Stdin, os.Stdout); err != nil {
		log.Fatal(err)
	}
}
