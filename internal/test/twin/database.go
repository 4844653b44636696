package twin

import (
	"database/sql"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// Database names one database, which lasts until its test ends.
type Database struct {
	Driver string
	DSN    string
}

// With returns the same database with further DSN options, such as "a=1&b=2".
func (d Database) With(options string) Database {
	switch {
	case options == "":
	case strings.Contains(d.DSN, "?"):
		d.DSN += "&" + options
	default:
		d.DSN += "?" + options
	}
	return d
}

// Open returns a pool, which is closed when the test ends.
func (d Database) Open(t testing.TB) *sql.DB {
	t.Helper()
	db, err := sql.Open(d.Driver, d.DSN)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

// Target makes a new, empty pmcdb database and the SQLite one to hold it against.
type Target func(t testing.TB) (subject, plain Database)

// With returns a target whose pmcdb databases have further DSN options.
func (target Target) With(options string) Target {
	return func(t testing.TB) (Database, Database) {
		subject, plain := target(t)
		return subject.With(options), plain
	}
}

// Embedded is the target of databases on disk. It does not wait for the disk.
func Embedded(t testing.TB) (subject, plain Database) {
	return Database{"pmcdb", newFile(t) + "?_sync=OFF"}, Plain(t)
}

// Plain returns a new SQLite file. WAL mode gives it the snapshots that pmcdb has.
func Plain(t testing.TB) Database {
	return Database{"sqlite3", newFile(t) + "?_sync=OFF&_journal=WAL"}
}

func newFile(t testing.TB) string {
	return "file:" + (&url.URL{Path: filepath.Join(t.TempDir(), "app.db")}).EscapedPath()
}

var memoryDatabases atomic.Int64

// Memory is the target of shared databases in memory.
func Memory(testing.TB) (subject, plain Database) {
	return inMemory("pmcdb"), inMemory("sqlite3")
}

func inMemory(driver string) Database {
	return Database{driver, fmt.Sprintf("file:twin%d?mode=memory&cache=shared", memoryDatabases.Add(1))}
}

func (d Database) shared() bool { return strings.Contains(d.DSN, "mode=memory") }

// keep holds a database in memory alive while its other connections come and go.
func (d Database) keep(t testing.TB) *sql.DB {
	t.Helper()
	db := d.Open(t)
	if d.shared() {
		Must(t, db.Ping())
	}
	return db
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
