package scratch

// #include "scratch.h"
import "C"

import "errors"

// SQLite counts violations of deferred foreign keys up and repairs down, and commits only
// at zero. Repairing rows that were orphans already can take the count below zero, and
// nothing but a COMMIT tells that.

// UnresolvedKeys reports whether the count of deferred violations is above zero.
func (db *DB) UnresolvedKeys() bool { return C.pm_unresolved_keys(db.c) != 0 }

// Commit ends the transaction, unless deferred foreign keys forbid that. They leave it
// open, and decide is not called. Otherwise decide has the last word, and must not use
// the scratch: if it fails, Commit returns its error, and what was written is rolled back.
func (db *DB) Commit(decide func() error) error {
	var verdict error
	asked := false
	db.mayCommit = func() bool {
		asked, verdict = true, decide()
		return verdict == nil
	}
	defer func() { db.mayCommit = nil }()
	err := db.Do("COMMIT")
	switch {
	case verdict != nil:
		return verdict
	case err == nil && !asked: // SQLite calls no hook where nothing was written
		return decide()
	}
	return err
}

func (db *DB) commitHook() int {
	if db.mayCommit != nil && !db.mayCommit() {
		return 1
	}
	return 0
}

var errRehearsal = errors.New("pmcdb: the commit was a rehearsal")

// Rehearse is a Commit that rolls back where it would have succeeded.
func (db *DB) Rehearse() error {
	if err := db.Commit(func() error { return errRehearsal }); !errors.Is(err, errRehearsal) {
		return err
	}
	return nil
}
