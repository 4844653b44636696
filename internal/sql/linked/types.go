package linked

import (
	"database/sql/driver"
	"reflect"
	"sync"
	"time"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

// Reading is what a column's declared type makes of its values.
type Reading uint8

// The readings.
const (
	AsStored Reading = iota
	AsTime
	AsBool
)

// Type is how go-sqlite3 treats the columns of one declared type.
type Type struct {
	Reading Reading
	// Scan is what ColumnTypeScanType returns.
	Scan reflect.Type
}

// keptTypes bounds the answers that are remembered.
const keptTypes = 1024

var types = struct {
	sync.Mutex
	byName map[string]Type
}{byName: map[string]Type{}}

// TypeOf describes a declared type, which is "" for an expression.
func TypeOf(declared string) (Type, error) {
	types.Lock()
	defer types.Unlock()
	if t, known := types.byName[declared]; known {
		return t, nil
	}
	t, err := ask("", func(conn *sqlite3.SQLiteConn) (Type, error) { return readColumn(conn, declared) })
	if err != nil {
		return Type{}, err
	}
	if len(types.byName) >= keptTypes {
		clear(types.byName)
	}
	types.byName[declared] = t
	return t, nil
}

// readColumn stores the number 1 in a column of a type, and looks at what comes back.
func readColumn(conn *sqlite3.SQLiteConn, declared string) (Type, error) {
	if declared != "" {
		declared = lex.Quote(declared)
	}
	rows, err := conn.Query("CREATE TABLE t(c "+declared+"); INSERT INTO t VALUES(1); SELECT c FROM t", nil)
	if err != nil {
		return Type{}, err
	}
	defer rows.Close()
	t := Type{Scan: rows.(driver.RowsColumnTypeScanType).ColumnTypeScanType(0)}
	row := make([]driver.Value, 1)
	err = rows.Next(row)
	switch row[0].(type) {
	case time.Time:
		t.Reading = AsTime
	case bool:
		t.Reading = AsBool
	}
	return t, err
}
