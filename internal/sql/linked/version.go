package linked

import (
	"fmt"

	"github.com/mattn/go-sqlite3"
)

// oldestSQLite is the first version with sqlite3_stmt_explain. system.go has it too.
const oldestSQLite = 3_043_000

// CheckVersion refuses a SQLite that is too old, as a shared library may be.
func CheckVersion() error {
	if name, number, _ := sqlite3.Version(); number < oldestSQLite {
		return fmt.Errorf("pmcdb: SQLite 3.43 or later is needed, and this program has %s: "+
			"update that library, or build without the libsqlite3 tag", name)
	}
	return nil
}
