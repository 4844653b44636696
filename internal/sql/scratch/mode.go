package scratch

// #include "scratch.h"
import "C"

import (
	"errors"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
)

// mode tracks which of the user's settings are suspended for loading. Every
// switch expires all prepared statements, so one is made only when a table needs
// it, and undone only when a statement can tell. Reads cannot.
type mode struct {
	foreignKeys, queryOnly, ignoreChecks bool // as the user set them

	keysOff, triggersOff, writable bool
}

// ReadSettings notes the user's settings, after SQL that may have changed them.
// The scratch must be in the user's mode.
func (db *DB) ReadSettings() error {
	db.mode.foreignKeys = C.pm_config(db.c, C.SQLITE_DBCONFIG_ENABLE_FKEY, -1) != 0
	queryOnly, err := db.Int("PRAGMA query_only")
	if err != nil {
		return err
	}
	ignoreChecks, err := db.Int("PRAGMA ignore_check_constraints")
	db.mode.queryOnly, db.mode.ignoreChecks = queryOnly != 0, ignoreChecks != 0
	return err
}

// ForeignKeys reports whether the user has foreign keys enforced.
func (db *DB) ForeignKeys() bool { return db.mode.foreignKeys }

// QueryOnly reports whether the user has forbidden writes.
func (db *DB) QueryOnly() bool { return db.mode.queryOnly }

// UserMode puts the user's settings back in force.
func (db *DB) UserMode() error {
	m := &db.mode
	if m.keysOff {
		C.pm_config(db.c, C.SQLITE_DBCONFIG_ENABLE_FKEY, 1)
	}
	if m.triggersOff {
		C.pm_config(db.c, C.SQLITE_DBCONFIG_ENABLE_TRIGGER, 1)
	}
	m.keysOff, m.triggersOff = false, false
	if !m.writable {
		return nil
	}
	m.writable = false
	return db.Exec("PRAGMA query_only = ON")
}

// allowWrites lifts query_only until UserMode.
func (db *DB) allowWrites() error {
	if !db.mode.queryOnly || db.mode.writable {
		return nil
	}
	db.mode.writable = true
	return db.Exec("PRAGMA query_only = OFF")
}

// quietly runs change, which writes to a table, without the table's triggers and
// foreign keys.
func (db *DB) quietly(t *schema.Table, change func() error) error {
	m := &db.mode
	if m.foreignKeys && !m.keysOff && t.HasForeignKeys() {
		C.pm_config(db.c, C.SQLITE_DBCONFIG_ENABLE_FKEY, 0)
		m.keysOff = true
	}
	if !m.triggersOff && t.Triggered {
		C.pm_config(db.c, C.SQLITE_DBCONFIG_ENABLE_TRIGGER, 0)
		m.triggersOff = true
	}
	if err := db.allowWrites(); err != nil {
		return err
	}
	// No setting stops a TEMP trigger, so it has to go for a moment.
	var restore []string
	var err error
	inTransaction := db.InTransaction()
	for _, trigger := range t.TempTriggers {
		if err = db.changeTriggers("DROP TRIGGER temp." + lex.Quote(trigger.Name)); err != nil {
			break
		}
		restore = append(restore, "CREATE TEMP"+strings.TrimPrefix(trigger.SQL, "CREATE"))
	}
	if err == nil {
		err = change()
	}
	if inTransaction && !db.InTransaction() {
		return err // the rollback has brought them back
	}
	if failed := db.changeTriggers(restore...); failed != nil {
		return errors.Join(err, failed)
	}
	return err
}
