package scratch

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Install gives main a definition. Its tables are empty, but for those whose b-trees are
// carried over from the present one: their root pages, by the names of the objects.
// No transaction may be open.
//
// It writes sqlite_master directly and does not replay the DDL. So texts and
// their order stay exact, SQLite's own tables come along, and a schema opens even
// if it names a function that this connection lacks, all as with a file.
func (db *DB) Install(d *schema.Definition, carried map[string]int64) error {
	if err := db.allowWrites(); err != nil {
		return err
	}
	db.Forget()
	if err := db.Begin(); err != nil {
		return err
	}
	if err := db.writeSchema(d, carried); err != nil {
		return errors.Join(err, db.Exec("ROLLBACK"))
	}
	return db.Exec("COMMIT", reparse)
}

const reparse = "PRAGMA writable_schema = RESET"

func (db *DB) writeSchema(d *schema.Definition, carried map[string]int64) error {
	if err := db.fellTrees(slices.Collect(maps.Values(carried))); err != nil {
		return err
	}
	roots, err := db.plantTrees(d.Objects, carried)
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

// fellTrees empties sqlite_master, and frees each b-tree but the spared ones, by dropping
// it under the name of a plain table.
func (db *DB) fellTrees(spared []int64) error {
	found, err := db.Query("SELECT rootpage FROM main.sqlite_master WHERE rootpage > 0")
	if err == nil {
		err = db.Exec("PRAGMA writable_schema = ON", "DELETE FROM main.sqlite_master")
	}
	drops := []string{reparse}
	for _, row := range found {
		if root := row.At(0); err == nil && !slices.Contains(spared, root.Int()) {
			name := fmt.Sprint("tree", root.Int())
			drops = append(drops, "DROP TABLE main."+name)
			err = db.Do("INSERT INTO main.sqlite_master VALUES('table', ?1, ?1, ?2, 'CREATE TABLE ' || ?1 || '(x)')", value.Text(name), root)
		}
	}
	if err != nil {
		return err
	}
	return db.Exec(drops...)
}

// plantTrees makes an empty b-tree for each object that lacks its own, by creating a
// table of the same kind, and returns the root pages of all.
func (db *DB) plantTrees(objects []schema.Object, carried map[string]int64) ([]int64, error) {
	roots := make([]int64, len(objects))
	for i, o := range objects {
		if o.Tree == schema.NoTree {
			continue
		}
		if roots[i] = carried[o.Name]; roots[i] != 0 {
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
