package testenv

import (
	"database/sql"
	"testing"

	_ "github.com/pmcdb/pmcdb/driver" // registers "pmcdb"
)

// DB opens a database until the test ends, and runs a script on it.
func DB(t testing.TB, dsn, script string) *sql.DB {
	t.Helper()
	db, err := sql.Open("pmcdb", dsn)
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	check(t, db.Ping())
	if script != "" {
		_, err = db.Exec(script)
		check(t, err)
	}
	return db
}

// Want fails the test unless a query gives one value, which as text is want.
func Want(t testing.TB, db *sql.DB, query, want string) {
	t.Helper()
	var got string
	if err := db.QueryRow(query).Scan(&got); err != nil || got != want {
		t.Errorf("%s: got %q, %v; want %q", query, got, err, want)
	}
}
