package scratch

// #include "scratch.h"
import "C"

import (
	"errors"
	"reflect"
	"unsafe"

	"github.com/mattn/go-sqlite3"
)

// errorText is the unexported field in which sqlite3.Error keeps its message.
// It is the zero StructField if go-sqlite3 no longer has it, which Open refuses.
var errorText = func() reflect.StructField {
	field, ok := reflect.TypeFor[sqlite3.Error]().FieldByName("err")
	if !ok || field.Type.Kind() != reflect.String {
		return reflect.StructField{}
	}
	return field
}()

// Error returns the value that go-sqlite3 returns for a result code. An empty
// message stands for SQLite's standard one.
func Error(code sqlite3.ErrNoExtended, message string) error {
	e := sqlite3.Error{Code: sqlite3.ErrNo(code & 0xff), ExtendedCode: code}
	if errorText.Type != nil {
		*(*string)(unsafe.Add(unsafe.Pointer(&e), errorText.Offset)) = message
	}
	return e
}

// failure describes a result code, with SQLite's message unless the code arose
// in our own C.
func (db *DB) failure(rc C.int) error {
	if code := C.sqlite3_extended_errcode(db.c.db); code&0xff == rc&0xff {
		return Error(sqlite3.ErrNoExtended(code), C.GoString(C.sqlite3_errmsg(db.c.db)))
	}
	return Error(sqlite3.ErrNoExtended(rc), "")
}

// Is reports whether err is a SQLite error with a primary result code.
func Is(err error, code sqlite3.ErrNo) bool {
	e, ok := errors.AsType[sqlite3.Error](err)
	return ok && e.Code == code
}
