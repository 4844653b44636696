package conn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
)

var (
	// ErrScanDenied means that scan=deny refused a statement.
	ErrScanDenied = errors.New("scan=deny")
	// ErrUnsupported means that a statement needs what pmcdb cannot do safely.
	ErrUnsupported = errors.New("not supported")

	// errRecompile means that the schema has changed under a statement that has
	// not yet done anything.
	errRecompile = errors.New("the schema keeps changing: try again")

	errUnloaded = errors.New("the transaction was rolled back, since rows that it fetched are missing; please report this")

	errReadOnly = scratch.Error(sqlite3.ErrNoExtended(sqlite3.ErrReadonly), "attempt to write a readonly database")
)

// sqlError is an error that SQLite would have raised itself.
func sqlError(message string) error {
	return scratch.Error(sqlite3.ErrNoExtended(sqlite3.ErrError), message)
}

func hasCode(err error, code sqlite3.ErrNoExtended) bool {
	failure, ok := errors.AsType[sqlite3.Error](err)
	return ok && failure.ExtendedCode == code
}

// The extended codes that go-sqlite3 does not name.
var errConstraintPinned, errConstraintDatatype = sqlite3.ErrConstraint.Extend(11), sqlite3.ErrConstraint.Extend(12)

// obeysConflictClause reports whether OR and ON CONFLICT decide what an error undoes.
func obeysConflictClause(err error) bool {
	return slices.ContainsFunc([]sqlite3.ErrNoExtended{
		sqlite3.ErrConstraintUnique, sqlite3.ErrConstraintPrimaryKey, sqlite3.ErrConstraintRowID,
		sqlite3.ErrConstraintNotNull, sqlite3.ErrConstraintCheck,
	}, func(code sqlite3.ErrNoExtended) bool { return hasCode(err, code) })
}

// isKeyMismatch recognises the error for a foreign key whose parent key is not unique. SQLite
// spares it a one-row insert into the parent, but not if the table has a watcher.
func isKeyMismatch(err error) bool {
	return scratch.Is(err, sqlite3.ErrError) && strings.HasPrefix(err.Error(), "foreign key mismatch")
}

func unsupported(what, instead string) error {
	return fmt.Errorf("pmcdb: %s is %w: %s", what, ErrUnsupported, instead)
}

// namingMissingGrant says which grant is missing when the lock itself is refused, as it is to a user
// who may write nothing. With no tables, the write was to the schema.
func namingMissingGrant(err error, written []*schema.Table) error {
	if denied, ok := errors.AsType[*client.DeniedError](err); !ok || denied.Table != "" {
		return err
	}
	if len(written) == 0 {
		return &client.DeniedError{Need: "schema"}
	}
	return &client.DeniedError{Need: "write", Table: written[0].Name}
}

// namingWriteGrant names the write grant where a statement cannot even read a table that it writes.
func namingWriteGrant(err error, written []*schema.Table) error {
	denied, ok := errors.AsType[*client.DeniedError](err)
	if ok && slices.ContainsFunc(written, func(t *schema.Table) bool { return t.Name == denied.Table }) {
		return &client.DeniedError{Need: "write", Table: denied.Table}
	}
	return err
}

// memoryShare is what fetched rows may take, and the scratch as much again.
func (c *Conn) memoryShare() int64 { return c.config.MaxMemory / 2 }

func (c *Conn) outOfMemory(what string) error {
	return fmt.Errorf("pmcdb: %s is %w for max_memory=%d: raise that option, or work on fewer rows at a time",
		what, client.ErrTooLarge, c.config.MaxMemory)
}

// translate gives an error the form in which it leaves the driver. SQLite's own
// and a context's stay unwrapped, since programs compare them.
func translate(err error) error {
	if _, native := errors.AsType[sqlite3.Error](err); err == nil || native {
		return err
	}
	switch {
	case errors.Is(err, client.ErrOutcomeUnknown):
	case errors.Is(err, client.ErrBusy):
		return scratch.Error(sqlite3.ErrNoExtended(sqlite3.ErrBusy), "database is locked")
	case errors.Is(err, client.ErrStale):
		return scratch.Error(sqlite3.ErrBusySnapshot, "database is locked")
	case errors.Is(err, client.ErrUnavailable):
	case errors.Is(err, context.Canceled):
		return context.Canceled
	case errors.Is(err, context.DeadlineExceeded):
		return context.DeadlineExceeded
	}
	if _, bare := errors.AsType[argumentsError](err); bare || strings.HasPrefix(err.Error(), "pmcdb: ") {
		return err
	}
	return fmt.Errorf("pmcdb: %w", err)
}

// also adds the failure of cleaning up to err, which otherwise stays as it is.
func also(err, cleanup error) error {
	if cleanup == nil {
		return err
	}
	return errors.Join(err, cleanup)
}
