// Program is a user's program, built as a module of its own. It loads a SQL
// script into a database with one Exec.
package main

import (
	"database/sql"
	"log"
	"os"

	_ "github.com/pmcdb/pmcdb/driver"
)

func main() {
	script, err := os.ReadFile(os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	db, err := sql.Open("pmcdb", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	if _, err := db.Exec(string(script)); err != nil {
		log.Fatal(err)
	}
	if err := db.Close(); err != nil {
		log.Fatal(err)
	}
}
