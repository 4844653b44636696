// Package linked asks the go-sqlite3 in this program how it behaves. The user's
// go.mod chooses its version, so a copy of its rules here could be out of date.
//
// Each question goes to a database in memory that is closed again at once.
package linked

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/mattn/go-sqlite3"
)

// ask returns what question finds out on an empty database.
func ask[T any](options string, question func(*sqlite3.SQLiteConn) (T, error)) (answer T, err error) {
	conn, err := (&sqlite3.SQLiteDriver{}).Open(":memory:?" + options)
	if err != nil {
		return answer, err
	}
	defer conn.Close()
	return question(conn.(*sqlite3.SQLiteConn))
}

// CheckOptions returns go-sqlite3's complaint about a query string of its DSN options.
func CheckOptions(options string) error {
	_, err := ask(options, func(*sqlite3.SQLiteConn) (struct{}, error) { return struct{}{}, nil })
	return err
}

// KeepsResultAfterBlank reports whether Exec returns the result of a script's last
// statement when a comment or a further semicolon follows it, and not an empty one.
var KeepsResultAfterBlank = sync.OnceValue(func() bool {
	affected, err := ask("", func(conn *sqlite3.SQLiteConn) (int64, error) {
		result, err := conn.Exec("CREATE TABLE t(x); INSERT INTO t VALUES(1);;", nil)
		if err != nil {
			return 0, err
		}
		return result.RowsAffected()
	})
	return err == nil && affected == 1
})

// TooFewArguments returns the error for a statement that wants more arguments than it got.
func TooFewArguments(want, got int) error {
	_, err := ask("", func(conn *sqlite3.SQLiteConn) (driver.Result, error) {
		return conn.Exec(fmt.Sprintf("SELECT ?%d", want), make([]driver.Value, got))
	})
	if err == nil {
		return errors.New("pmcdb: the statement has more parameters than arguments")
	}
	return err
}

// ErrorAt returns an error that lies at an offset in its SQL, in whatever way go-sqlite3 records that.
func ErrorAt(offset int) (sqlite3.Error, bool) {
	_, err := ask("", func(conn *sqlite3.SQLiteConn) (driver.Stmt, error) {
		return conn.Prepare(strings.Repeat(" ", offset) + ")")
	})
	return errors.AsType[sqlite3.Error](err)
}

// Bound returns an argument as SQLite receives it: nil, int64, float64, string or []byte.
func Bound(argument driver.Value) (driver.Value, error) {
	return ask("", func(conn *sqlite3.SQLiteConn) (driver.Value, error) {
		rows, err := conn.Query("SELECT ?", []driver.Value{argument})
		if err != nil {
			return nil, err
		}
		defer rows.Close()
		row := make([]driver.Value, 1)
		err = rows.Next(row)
		return row[0], err
	})
}
