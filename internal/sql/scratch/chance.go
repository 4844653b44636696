package scratch

// #include "scratch.h"
import "C"

// replaceRandom installs the functions of chance.c, unless a connect hook has brought its own.
func (db *DB) replaceRandom(hooked bool) error {
	if hooked {
		own, err := db.Int("SELECT count(*) FROM pragma_function_list WHERE NOT builtin AND name IN ('random', 'randomblob')")
		if err != nil || own > 0 {
			return err
		}
	}
	if rc := C.pm_replace_random(db.c); rc != C.SQLITE_OK {
		return db.failure(rc)
	}
	return nil
}

func (db *DB) forgetDraws() {
	if db.c.draws.len > 0 || db.c.draws.failed != 0 {
		C.pm_trim(&db.c.draws)
	}
	db.c.drawn = 0
}
