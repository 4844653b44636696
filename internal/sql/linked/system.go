//go:build libsqlite3 && !darwin

package linked

// Without this, a system SQLite that is too old shows only as a missing symbol. On macOS
// the header at hand need not be that of the library which go-sqlite3 links.

/*
#if __has_include(<sqlite3.h>)
#include <sqlite3.h>
#if SQLITE_VERSION_NUMBER < 3043000
#error "pmcdb needs SQLite 3.43 or later: update the system's library, or build without the libsqlite3 tag"
#endif
#endif
*/
import "C"
