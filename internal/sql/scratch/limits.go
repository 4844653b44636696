package scratch

// #include "scratch.h"
import "C"

import (
	"fmt"

	"github.com/pmcdb/pmcdb/internal/sql/pages"
)

// limits bound the memory that is a connection's own.
type limits struct {
	bytes int64
	// imagePages is the length of the image's file, of which imageUsed are not free.
	imagePages, imageUsed int64
	// longest is the greatest imagePages so far.
	longest int64
	// pages is main's max_page_count as the driver last set it, and wanted what it asked for.
	pages, wanted int64
	outgrown      error
}

// useImage notes the size of the image that main now lies on.
func (l *limits) useImage(m *pages.Image) {
	l.imagePages, l.imageUsed = m.Pages()
	l.longest = max(l.longest, l.imagePages)
}

// isDrivers reports whether a max_page_count is the driver's, and not one that the user has set.
// SQLite itself raises the limit to the length of any longer file that it reads.
func (l *limits) isDrivers(count int64) bool {
	return l.pages <= count && count <= max(l.pages, l.longest)
}

// LimitMemory bounds the bytes that main may have beyond its image, and those of the temporary tables.
func (db *DB) LimitMemory(bytes int64) (err error) {
	db.limits.bytes = bytes
	db.limits.pages, err = db.Int("PRAGMA main.max_page_count")
	if err != nil {
		return err
	}
	return db.Exec(fmt.Sprintf("PRAGMA temp.max_page_count = %d", pageCount(bytes/pages.Size)))
}

func pageCount(n int64) int64 { return min(max(n, 1), 1<<31-1) }

// Begin opens a transaction.
func (db *DB) Begin() error {
	if err := db.followImage(); err != nil {
		return err
	}
	return db.Do("BEGIN")
}

// followImage moves main's limit once the image has grown or shrunk by a sixteenth of what is allowed.
func (db *DB) followImage() error {
	l := &db.limits
	room := l.bytes / pages.Size
	wanted := pageCount(max(l.imageUsed+room, l.imagePages))
	if l.bytes == 0 || l.wanted != 0 && max(wanted-l.wanted, l.wanted-wanted) <= room/16 {
		return nil
	}
	l.wanted = wanted
	now, err := db.Int("PRAGMA main.max_page_count")
	if err != nil || !l.isDrivers(now) {
		return err
	}
	l.pages, err = db.Int(fmt.Sprintf("PRAGMA main.max_page_count = %d", wanted))
	return err
}

// LimitGrowth makes the user's statement fail with outgrown once SQLite's memory has
// grown by so many bytes within one Run.
func (db *DB) LimitGrowth(bytes int64, outgrown error) {
	db.c.max_growth, db.limits.outgrown = C.sqlite3_int64(bytes), outgrown
}

// HitLimit reports whether SQLITE_FULL came from LimitMemory, and not from a limit that
// the user has set since, or from running out of rowids.
func (db *DB) HitLimit() bool {
	now, err := db.Int("PRAGMA main.max_page_count")
	peak := int64(C.sqlite3_memory_highwater(0)) + db.file.PeakGrowth()
	return err == nil && db.limits.isDrivers(now) && peak >= db.limits.bytes/2
}
