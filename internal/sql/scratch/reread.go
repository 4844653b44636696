package scratch

// #include "scratch.h"
import "C"

import (
	"errors"
	"fmt"
	"sync"

	"github.com/mattn/go-sqlite3"
)

// SQLite flags a transaction that has changed any schema, and then rereads all of them after
// each rollback. That takes time, and it shows: a schema that was built up by statements has
// other row estimates and another order of tables than one that was just read, so rows can
// come in another order. The driver's own triggers and trials therefore leave the flag as the
// user's statements alone would have left it.
//
// No function of SQLite reaches the flag. Where flagIsKnown does not find it, it is left
// alone, and the schema is reread more often than it need be.
var flagIsKnown = sync.OnceValue(func() bool {
	opened, err := (&sqlite3.SQLiteDriver{}).Open(":memory:")
	if err != nil {
		return false
	}
	defer opened.Close()
	conn := opened.(*sqlite3.SQLiteConn)
	handle := handleOf(conn)
	for _, step := range []struct {
		text        string
		changedFlag C.int
	}{
		{"CREATE TABLE t(x)", 0}, {"BEGIN; INSERT INTO t VALUES(1)", 0}, {"CREATE TABLE u(x)", 1}, {"COMMIT", 0},
		{"BEGIN; DROP TABLE u", 1}, {"ROLLBACK", 0},
	} {
		if _, err := conn.Exec(step.text, nil); err != nil || C.pm_schema_changed(handle, -1) != step.changedFlag {
			return false
		}
	}
	return true
})

// changedFlag sets the flag to 0 or 1, or leaves it for -1, and returns what it was.
func (db *DB) changedFlag(setting C.int) C.int {
	if !flagIsKnown() {
		return -1
	}
	return C.pm_schema_changed(db.c.db, setting)
}

// changeTriggers creates or drops temporary triggers for the driver.
func (db *DB) changeTriggers(statements ...string) error {
	if len(statements) == 0 {
		return nil
	}
	db.watchers.provisional, db.watchers.inTrial = db.watchers.provisional || db.InTransaction(), true
	was := db.changedFlag(-1)
	err := db.Exec(statements...)
	if err == nil {
		db.changedFlag(was)
	}
	return err
}

// Redefining must precede a statement of the user's that may change a schema. SQLite can lose
// the flag, as when an ALTER TABLE fails, and would then compile for what was rolled back.
func (db *DB) Redefining() { db.watchers.provisional = true }

// BeginTrial makes a savepoint, within which the user's schema must not change.
func (db *DB) BeginTrial() error {
	db.watchers.inTrial = false
	return db.Do("SAVEPOINT trial")
}

// KeepTrial lets all that happened since BeginTrial stand.
func (db *DB) KeepTrial() error { return db.Do("RELEASE trial") }

// UndoTrial drops all that happened since BeginTrial.
func (db *DB) UndoTrial() error {
	was := db.changedFlag(0)
	err := db.Do("ROLLBACK TO trial")
	db.changedFlag(was)
	if err == nil && db.watchers.inTrial {
		err = db.RolledBack()
	}
	if err != nil {
		return err
	}
	return db.KeepTrial()
}

// RolledBack must follow a rollback, whole or to a savepoint other than a trial's.
func (db *DB) RolledBack() error {
	if !db.watchers.provisional {
		return nil
	}
	db.watchers.provisional = db.InTransaction()
	// Reading a schema makes SQLite notice that it has changed. Statements that were
	// compiled for other temporary triggers would not, so a switch expires them.
	err := errors.Join(db.Do("SELECT 1 FROM main.sqlite_master LIMIT 1"), db.findWatchers())
	triggers := C.pm_config(db.c, C.SQLITE_DBCONFIG_ENABLE_TRIGGER, -1)
	C.pm_config(db.c, C.SQLITE_DBCONFIG_ENABLE_TRIGGER, 1-triggers)
	C.pm_config(db.c, C.SQLITE_DBCONFIG_ENABLE_TRIGGER, triggers)
	return err
}

// RestoreTriggerOrder drops all watchers, and has SQLite reread the user's temporary triggers.
// It keeps them in a hash table, whose order the watchers have changed, and fires them in that.
func (db *DB) RestoreTriggerOrder() error {
	if err := errors.Join(db.Unwatch(), db.allowWrites()); err != nil {
		return err
	}
	version, err := db.Int("PRAGMA temp.schema_version")
	if err == nil {
		err = db.changeTriggers(fmt.Sprintf("PRAGMA temp.schema_version = %d", version))
	}
	if err != nil {
		return err
	}
	return db.findWatchers()
}
