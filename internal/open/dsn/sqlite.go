package dsn

import (
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/pmcdb/pmcdb/internal/sql/linked"
)

// aliases gives the short name of each go-sqlite3 option that has one. When both
// names are present, the short one wins, even if it is empty.
var aliases = map[string]string{
	"_auto_vacuum": "_vacuum", "_busy_timeout": "_timeout", "_case_sensitive_like": "_cslike",
	"_defer_foreign_keys": "_defer_fk", "_foreign_keys": "_fk", "_journal_mode": "_journal",
	"_locking_mode": "_locking", "_recursive_triggers": "_rt", "_synchronous": "_sync",
}

// readSQLiteOptions takes every option that starts with an underscore for go-sqlite3's,
// and lets that judge them.
func (c *Config) readSQLiteOptions(params url.Values) error {
	given, set := url.Values{}, url.Values{}
	for name := range params {
		// go-sqlite3 reads an option without a name in place of some that are absent.
		if name == "" || name[0] == '_' {
			given.Set(name, params.Get(name))
		}
		// Authentication protects nothing in its default build, and nothing here.
		if strings.HasPrefix(name, "_") && !strings.HasPrefix(name, "_auth") {
			set.Set(name, params.Get(name))
		}
	}
	if len(given) == 0 {
		return nil
	}
	if err := linked.CheckOptions(given.Encode()); err != nil {
		return err
	}
	for name, alias := range aliases {
		switch {
		case set.Has(alias):
			set.Set(name, set.Get(alias))
			set.Del(alias)
		case !set.Has(name) && given.Has(""):
			set.Set(name, given.Get(""))
		}
	}
	c.adoptSQLiteOptions(set)
	return nil
}

// adoptSQLiteOptions takes options that have passed their checks.
func (c *Config) adoptSQLiteOptions(set url.Values) {
	if set.Get("_loc") != "" {
		c.Loc, _ = parseLoc(set.Get("_loc"))
	}
	if lock := strings.ToUpper(set.Get("_txlock")); lock != "" && lock != "DEFERRED" {
		c.TxLock = "BEGIN " + lock
	}
	if ms, err := strconv.ParseInt(set.Get("_busy_timeout"), 10, 64); err == nil {
		if ms < 0 || ms > math.MaxInt32 {
			ms = 0 // as SQLite reads the pragma
		}
		c.BusyTimeout = time.Duration(ms) * time.Millisecond
	}
	sync := set.Get("_synchronous")
	c.NoSync = sync == "0" || strings.EqualFold(sync, "off")
	c.JournalMode = strings.ToLower(set.Get("_journal_mode"))
	set.Del("_journal_mode")
	c.SQLiteOptions = set.Encode()
}

func parseLoc(v string) (*time.Location, error) {
	if strings.EqualFold(v, "auto") {
		return time.Local, nil
	}
	return time.LoadLocation(v)
}
