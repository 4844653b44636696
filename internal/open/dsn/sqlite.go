package dsn

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// sqliteOption is one of go-sqlite3's options. When both names are present,
// the alias wins, even if it is empty.
type sqliteOption struct {
	name, alias string
	// label replaces name in the error.
	label string
	// check returns what follows the value in the error.
	check func(value string) error
}

func (o sqliteOption) keyIn(params url.Values) string {
	switch {
	case o.alias != "" && params.Has(o.alias):
		return o.alias
	case o.alias != "" && !params.Has(o.name):
		return "" // go-sqlite3 then takes an option without a name
	}
	return o.name
}

const boolWords = "0 1 false true no yes off on"

var checkBool = oneOf(boolWords, ", expecting boolean value of '"+boolWords+"'")

// sqliteOptions is in the order in which go-sqlite3 reports errors.
var sqliteOptions = []sqliteOption{
	{name: "_loc", check: func(v string) error { _, err := parseLoc(v); return because(err) }},
	{name: "_mutex", check: oneOf("no full", "")},
	{name: "_txlock", check: oneOf("immediate exclusive deferred", "")},
	{name: "_auto_vacuum", alias: "_vacuum", check: level("0 NONE 1 FULL 2 INCREMENTAL")},
	{name: "_busy_timeout", alias: "_timeout", check: checkInt},
	{name: "_case_sensitive_like", alias: "_cslike", check: checkBool},
	{name: "_defer_foreign_keys", alias: "_defer_fk", check: checkBool},
	{name: "_foreign_keys", alias: "_fk", check: checkBool},
	{name: "_ignore_check_constraints", check: checkBool},
	{name: "_journal_mode", alias: "_journal", label: "_journal", check: level("DELETE TRUNCATE PERSIST MEMORY WAL OFF")},
	{name: "_locking_mode", alias: "_locking", check: oneOf("normal exclusive", ", expecting value of 'NORMAL EXCLUSIVE")},
	{name: "_query_only", check: checkBool},
	{name: "_recursive_triggers", alias: "_rt", check: checkBool},
	{name: "_secure_delete", check: oneOf(boolWords+" fast", ", expecting boolean value of '"+boolWords+" fast'")},
	{name: "_synchronous", alias: "_sync", check: level("0 OFF 1 NORMAL 2 FULL 3 EXTRA")},
	{name: "_writable_schema", check: checkBool},
	{name: "_cache_size", check: checkInt},
	{name: "_stmt_cache_size", check: checkCount},
}

func (c *Config) readSQLiteOptions(params url.Values) error {
	set := url.Values{}
	for _, o := range sqliteOptions {
		value := params.Get(o.keyIn(params))
		if value == "" {
			continue
		}
		if err := o.check(value); err != nil {
			label := o.name
			if o.label != "" {
				label = o.label
			}
			return fmt.Errorf("Invalid %s: %s%w", label, value, err) //nolint:staticcheck // go-sqlite3's text
		}
		set.Set(o.name, value)
	}
	c.adoptSQLiteOptions(set)
	return nil
}

// checkAuthentication refuses what go-sqlite3 does. In its default build the options
// protect nothing, and neither do they here.
func checkAuthentication(params url.Values) error {
	crypt := strings.ToLower(strings.ToUpper(params.Get("_auth_crypt")))
	if slices.Contains([]string{"ssha1", "ssha256", "ssha384", "ssha512"}, crypt) && params.Get("_auth_salt") == "" {
		return fmt.Errorf("_auth_crypt=%s, requires _auth_salt", crypt)
	}
	for _, name := range []string{"_auth_user", "_auth_pass"} {
		if params.Has("_auth") && params.Get(name) == "" {
			return fmt.Errorf("Missing '%s' while user authentication was requested with '_auth'", name) //nolint:staticcheck // go-sqlite3's text
		}
	}
	return nil
}

// adoptSQLiteOptions takes options that have passed their checks.
func (c *Config) adoptSQLiteOptions(set url.Values) {
	if set.Has("_loc") {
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

func oneOf(words, complaint string) func(string) error {
	allowed := strings.Fields(strings.ToLower(words))
	return func(v string) error {
		if slices.Contains(allowed, strings.ToLower(v)) {
			return nil
		}
		return errors.New(complaint)
	}
}

func level(words string) func(string) error {
	return oneOf(words, ", expecting value of '"+words+"'")
}

func because(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf(": %w", err)
}

func checkInt(v string) error {
	_, err := strconv.ParseInt(v, 10, 64)
	return because(err)
}

func checkCount(v string) error {
	n, err := strconv.Atoi(v)
	if err == nil && n < 0 {
		return errors.New(", expecting non-negative integer")
	}
	return because(err)
}

func parseLoc(v string) (*time.Location, error) {
	if strings.EqualFold(v, "auto") {
		return time.Local, nil
	}
	return time.LoadLocation(v)
}
