package dsn

import (
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	sqlite3 "github.com/mattn/go-sqlite3"
)

func TestParse(t *testing.T) {
	folder := func(path string) func(*Config) {
		return func(c *Config) { c.Kind, c.Path = Embedded, path }
	}
	for name, change := range map[string]func(*Config){
		"":                                func(*Config) {},
		":memory:":                        func(*Config) {},
		":memory:?cache=shared":           func(*Config) {},
		"file:x?mode=memory":              func(*Config) {},
		"file:?mode=memory&cache=shared":  func(*Config) {},
		"file::memory:?cache=shared":      func(c *Config) { c.Path = ":memory:" },
		"file:x?mode=memory&cache=shared": func(c *Config) { c.Path = "x" },
		"file:/x?vfs=memdb":               func(c *Config) { c.Path = "/x" },
		"app.db?mode=ro&unknown=1":        folder("app.db"),
		"a%20b#c":                         folder("a%20b#c"),
		"?x":                              folder("?x"),
		"file://localhost/a%20b+%zz#c":    folder("/a b+%zz"),
		"file:a.db?mode=rw":               func(c *Config) { folder("a.db")(c); c.MustExist = true },
		"file:a.db?mode=ro":               func(c *Config) { folder("a.db")(c); c.MustExist, c.ReadOnly = true, true },
		"pmcdb:a#1.profile?mode=ro":       func(c *Config) { c.Kind, c.Path, c.ReadOnly = Remote, "a#1.profile", true },
		"file:x?mode=memory&cache=shared&cache=64MiB": func(c *Config) { c.Path, c.Cache = "x", 64<<20 },
		":memory:?lambda=3&lambda=all&searchable=all&scan=deny&strict=on&max_memory=1GB&max_group=2KiB&key=k": func(c *Config) {
			c.Lambda, c.SearchableAll, c.DenyScan, c.Strict = LambdaAll, true, true, true
			c.MaxMemory, c.MaxGroup, c.KeyFile = 1e9, 2048, "k"
		},
		":memory:?_fk=on&_foreign_keys=off&_timeout=20&_sync=off&_journal=Wal&_txlock=immediate": func(c *Config) {
			c.BusyTimeout, c.NoSync, c.JournalMode, c.TxLock = 20*time.Millisecond, true, "wal", "BEGIN IMMEDIATE"
			c.SQLiteOptions = "_busy_timeout=20&_foreign_keys=on&_synchronous=off&_txlock=immediate"
		},
	} {
		want := Default()
		change(&want)
		got, err := Parse(name)
		if err != nil {
			t.Errorf("%q: %v", name, err)
		} else if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%q (-want +got):\n%s", name, diff)
		}
	}
}

func TestBadValueNamesItsOption(t *testing.T) {
	for _, option := range []string{
		"lambda=0", "lambda=-1", "lambda=ten", "lambda=", "lambda=99999999999", "searchable=some", "ordered=some", "scan=no",
		"strict=2", "cache=big", "cache=-1", "max_memory=0", "max_group=9999EiB",
	} {
		name, _, _ := strings.Cut(option, "=")
		if _, err := Parse("a.db?" + option); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v", option, err)
		}
	}
}

func TestMisspeltPrivacyOption(t *testing.T) {
	for option, meant := range map[string]string{
		"scna=deny": "scan", "_scan=deny": "scan", "Scan=deny": "scan", "scans=deny": "scan",
		"strcit=on": "strict", "stict=1": "strict", "lamda=100": "lambda", "lanbda=all": "lambda",
		"span=7": "", "script=on": "", "_pragma=foreign_keys(1)": "", "vfs=unix": "",
	} {
		_, err := Parse("app.db?" + option)
		if (err != nil) != (meant != "") || err != nil && !strings.Contains(err.Error(), "write "+meant+"=") {
			t.Errorf("%s gives %v", option, err)
		}
	}
}

func TestKeyPath(t *testing.T) {
	t.Setenv(KeyFileEnv, "")
	if got := (Config{Path: "app.db/"}).KeyPath(); got != "app.db.key" {
		t.Errorf("default: %s", got)
	}
	t.Setenv(KeyFileEnv, "env")
	if got := (Config{Path: "app.db"}).KeyPath(); got != "env" {
		t.Errorf("environment: %s", got)
	}
	if got := (Config{Path: "app.db", KeyFile: "option"}).KeyPath(); got != "option" {
		t.Errorf("option: %s", got)
	}
}

func TestPathsAreSQLites(t *testing.T) {
	for _, name := range []string{".%2Fc", "a%41", "a%4", "a%00b", "a+b#c?d", "a?&&mode=rwc", "a%3Fb?x=y"} {
		dir := t.TempDir()
		uri := "file://" + (&url.URL{Path: dir}).EscapedPath() + "/" + name
		conn, err := (&sqlite3.SQLiteDriver{}).Open(uri)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if err := conn.Close(); err != nil {
			t.Fatal(err)
		}
		c, err := Parse(uri)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if _, err := os.Stat(filepath.Clean(c.Path)); err != nil {
			t.Errorf("%s: SQLite made another file than %q", name, c.Path)
		}
	}
}

// FuzzParse holds Parse to go-sqlite3's verdict and error text.
func FuzzParse(f *testing.F) {
	for _, value := range []string{"bad", "1", "-1", ""} {
		for name, alias := range aliases {
			f.Add(name + "=" + value)
			f.Add(name + "=bad&" + alias + "=" + value)
		}
		for _, name := range []string{"_loc", "_mutex", "_txlock", "_query_only", "_cache_size", "_stmt_cache_size"} {
			f.Add(name + "=" + value)
		}
	}
	for _, q := range []string{
		"mode=x", "mode=ro&mode=rw", "mode", "cache=x", "cache=shared#x", "cache=off", "a;b", "%zz", "_fk=x&_loc=y", "=1", "=x&_vacuum=0",
		"vfs=x", "vfs", "vfs=", "vfs=unix&vfs=%00", "vfs=win32", "vfs=unix-none", "vfs=memdb",
		"_auth", "_auth&_auth_user=a", "_auth&_auth_user=a&_auth_pass=b", "_auth_crypt=sSha256", "_auth_crypt=ssha1&_auth_salt=s",
	} {
		f.Add(q)
	}
	f.Fuzz(func(t *testing.T, query string) {
		if _, err := Parse(query); err != nil && err.Error() == "" {
			t.Fatal("an error without text")
		}
		name := "file::memory:?" + query
		_, err := Parse(name)
		if err != nil && strings.HasPrefix(err.Error(), "pmcdb: ") || sizesCache(query) {
			return
		}
		conn, want := (&sqlite3.SQLiteDriver{}).Open(name)
		if want == nil {
			defer conn.Close()
		}
		if (err == nil) != (want == nil) || err != nil && !strings.HasPrefix(want.Error(), err.Error()) {
			t.Fatalf("%q: got %v, go-sqlite3 gives %v", name, err, want)
		}
	})
}

// sizesCache reports pmcdb's own use of cache=, which go-sqlite3 refuses.
func sizesCache(query string) bool {
	params, _ := url.ParseQuery(query)
	return slices.ContainsFunc(params["cache"], func(v string) bool {
		v, _, _ = strings.Cut(v, "#")
		_, err := parseCache(v)
		return err == nil
	})
}
