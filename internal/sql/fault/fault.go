// Package fault holds the errors that the parts of a connection share.
package fault

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/scratch"
)

var (
	// ErrScanDenied means that scan=deny refused a statement.
	ErrScanDenied = errors.New("scan=deny")
	// ErrUnsupported means that a statement needs what pmcdb cannot do safely.
	ErrUnsupported = errors.New("not supported")

	// ErrRecompile means that the schema has changed under a statement that has
	// not yet done anything.
	ErrRecompile = errors.New("the schema keeps changing: try again")

	// ErrUnloaded is a fault of the driver's own.
	ErrUnloaded = errors.New("the transaction was rolled back, since rows that it fetched are missing; please report this")

	// ErrReadOnly is SQLite's answer to a write on a connection that may only read.
	ErrReadOnly = scratch.Error(sqlite3.ErrNoExtended(sqlite3.ErrReadonly), "attempt to write a readonly database")
)

// SQL is an error that SQLite would have raised itself.
func SQL(message string) error {
	return scratch.Error(sqlite3.ErrNoExtended(sqlite3.ErrError), message)
}

// HasCode reports whether err is a SQLite error with an extended result code.
func HasCode(err error, code sqlite3.ErrNoExtended) bool {
	failure, ok := errors.AsType[sqlite3.Error](err)
	return ok && failure.ExtendedCode == code
}

// The extended codes that go-sqlite3 does not name.
var (
	ConstraintPinned   = sqlite3.ErrConstraint.Extend(11)
	ConstraintDatatype = sqlite3.ErrConstraint.Extend(12)
)

// ObeysConflictClause reports whether OR and ON CONFLICT decide what an error undoes.
func ObeysConflictClause(err error) bool {
	return slices.ContainsFunc([]sqlite3.ErrNoExtended{
		sqlite3.ErrConstraintUnique, sqlite3.ErrConstraintPrimaryKey, sqlite3.ErrConstraintRowID,
		sqlite3.ErrConstraintNotNull, sqlite3.ErrConstraintCheck,
	}, func(code sqlite3.ErrNoExtended) bool { return HasCode(err, code) })
}

// Unsupported refuses a feature, and says what to do instead.
func Unsupported(what, instead string) error {
	return fmt.Errorf("pmcdb: %s is %w: %s", what, ErrUnsupported, instead)
}

// Also adds the failure of cleaning up to err, which otherwise stays as it is.
func Also(err, cleanup error) error {
	if cleanup == nil {
		return err
	}
	return errors.Join(err, cleanup)
}
