package scratch

// #include "scratch.h"
import "C"

import (
	"errors"
	"fmt"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Install replaces main with an empty database of the given definition.
// Temporary tables stay. No transaction may be open.
//
// It writes sqlite_master directly and does not replay the DDL. So texts and
// their order stay exact, SQLite's own tables come along, and a schema opens even
// if it names a function that this connection lacks, all as with a file.
func (db *DB) Install(d *schema.Definition) error {
	if err := errors.Join(db.allowWrites(), db.Unwatch()); err != nil {
		return err
	}
	db.Forget()
	if db.used {
		C.pm_config(db.c, C.SQLITE_DBCONFIG_RESET_DATABASE, 1)
		err := db.Exec("VACUUM")
		C.pm_config(db.c, C.SQLITE_DBCONFIG_RESET_DATABASE, 0)
		if err != nil {
			return err
		}
	}
	db.used = true
	writable := C.pm_config(db.c, C.SQLITE_DBCONFIG_WRITABLE_SCHEMA, -1)
	defer C.pm_config(db.c, C.SQLITE_DBCONFIG_WRITABLE_SCHEMA, writable)

	if err := db.Exec("BEGIN"); err != nil {
		return err
	}
	if err := db.writeSchema(d); err != nil {
		return errors.Join(err, db.Exec("ROLLBACK"))
	}
	return db.Exec("COMMIT", reparse)
}

const reparse = "PRAGMA writable_schema = RESET"

func (db *DB) writeSchema(d *schema.Definition) error {
	roots, err := db.plantTrees(d.Objects)
	if err == nil {
		err = db.Exec("PRAGMA writable_schema = ON", "DELETE FROM main.sqlite_master")
	}
	if err != nil {
		return err
	}
	for i, o := range d.Objects {
		if err := db.Do("INSERT INTO main.sqlite_master VALUES(?, ?, ?, ?, nullif(?, ''))",
			value.Text(o.Type), value.Text(o.Name), value.Text(o.Table), value.Int(roots[i]), value.Text(o.SQL)); err != nil {
			return err
		}
	}
	if err := db.Exec(fmt.Sprintf("PRAGMA main.user_version = %d", d.UserVersion),
		fmt.Sprintf("PRAGMA main.application_id = %d", d.ApplicationID),
		fmt.Sprintf("PRAGMA main.schema_version = %d", d.Cookie), reparse); err != nil {
		return err
	}
	for _, row := range d.Statistics {
		if err := db.Do("INSERT INTO main.sqlite_stat1 VALUES(?, ?, ?)", row.Values()...); err != nil {
			return err
		}
	}
	return nil
}

// plantTrees makes an empty b-tree for each object that has one, by creating a
// table of the same kind, and returns their root pages.
func (db *DB) plantTrees(objects []schema.Object) ([]int64, error) {
	roots := make([]int64, len(objects))
	for i, o := range objects {
		if o.Tree == schema.NoTree {
			continue
		}
		shape := "(x)"
		if o.Tree == schema.KeyTree {
			shape = "(x PRIMARY KEY) WITHOUT ROWID"
		}
		if err := db.Exec(fmt.Sprintf("CREATE TABLE main.tree%d%s", i, shape)); err != nil {
			return nil, err
		}
		found, err := db.Query("SELECT rootpage FROM main.sqlite_master ORDER BY rowid DESC LIMIT 1")
		if err != nil {
			return nil, err
		}
		roots[i] = found[0].At(0).Int()
	}
	return roots, nil
}
