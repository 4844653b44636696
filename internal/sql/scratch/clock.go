package scratch

/*
#include <stdio.h>
#include <stdlib.h>
#include "sqlite.h"

// SQLite's sqlite3_vfs, version 3, through which a connection reads the time.
typedef struct pm_vfs pm_vfs;
struct pm_vfs {
  int version, file_size, max_path;
  pm_vfs *next;
  const char *name;
  void *data;
  void (*before[12])(void);
  int (*current_time)(pm_vfs *, sqlite3_int64 *);
  void (*after[3])(void);
};
pm_vfs *sqlite3_vfs_find(const char *);
int sqlite3_vfs_register(pm_vfs *, int);

typedef struct {
  pm_vfs vfs, *system;
  sqlite3_int64 now; // 0 until it is read
  char name[32];
} pm_clock;

static int pm_clock_read(pm_vfs *vfs, sqlite3_int64 *now) {
  pm_clock *c = (pm_clock *)vfs;
  int rc = c->now ? SQLITE_OK : c->system->current_time(c->system, &c->now);
  *now = c->now;
  return rc;
}

static pm_clock *pm_clock_new(void) {
  pm_vfs *system = sqlite3_vfs_find(0);
  pm_clock *c = system && system->version >= 3 ? calloc(1, sizeof *c) : 0;
  if (!c) return 0;
  snprintf(c->name, sizeof c->name, "pmcdb-%p", (void *)c);
  c->system = system;
  c->vfs = *system;
  c->vfs.name = c->name;
  c->vfs.current_time = pm_clock_read;
  sqlite3_vfs_register(&c->vfs, 0);
  return c;
}
*/
import "C"

import (
	"sync"

	"github.com/mattn/go-sqlite3"
)

// clock is one scratch's 'now', which stands still from its first reading until
// the next Tick. So the rows fetched for datetime('now', '-7 days') are those
// that the statement then asks for, and a trial that is repeated writes the same times.
type clock struct{ c *C.pm_clock }

// spareClocks are used again and never freed: a connection that a hook's
// statement keeps alive past Close still points to its clock. The lock also
// keeps a new clock from copying SQLite's list while another joins it.
var spareClocks struct {
	sync.Mutex
	list []clock
}

func newClock() (clock, error) {
	spareClocks.Lock()
	defer spareClocks.Unlock()
	if n := len(spareClocks.list) - 1; n >= 0 {
		spare := spareClocks.list[n]
		spareClocks.list, spare.c.now = spareClocks.list[:n], 0
		return spare, nil
	}
	if c := C.pm_clock_new(); c != nil {
		return clock{c}, nil
	}
	return clock{}, Error(sqlite3.ErrNoExtended(sqlite3.ErrNomem), "")
}

func (k clock) name() string { return C.GoString(&k.c.name[0]) }

func (k clock) release() {
	spareClocks.Lock()
	defer spareClocks.Unlock()
	spareClocks.list = append(spareClocks.list, k)
}

// Tick lets 'now' and random() move on. Call it before each of the user's statements.
func (db *DB) Tick() {
	db.clock.c.now = 0
	db.forgetDraws()
}
