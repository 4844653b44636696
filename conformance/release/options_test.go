package release

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// optionValues has each option of the first release that checks its value, and values that it takes.
var optionValues = map[string]string{
	"lambda": "1 all", "searchable": "all indexed", "scan": "deny allow", "strict": "on off 1 0 true false yes no",
	"cache": "0 off 64MiB 2GB shared private", "max_memory": "64MiB", "max_group": "2GB",

	"_loc": "auto", "_mutex": "no", "_txlock": "immediate", "_auto_vacuum": "full", "_vacuum": "1",
	"_busy_timeout": "1", "_timeout": "1", "_case_sensitive_like": "on", "_cslike": "on",
	"_defer_foreign_keys": "on", "_defer_fk": "on", "_foreign_keys": "on", "_fk": "on",
	"_ignore_check_constraints": "on", "_journal_mode": "WAL", "_journal": "WAL", "_locking_mode": "normal",
	"_locking": "normal", "_query_only": "on", "_recursive_triggers": "on", "_rt": "on", "_secure_delete": "fast",
	"_synchronous": "OFF", "_sync": "OFF", "_writable_schema": "off", "_cache_size": "100", "_stmt_cache_size": "8",
}

// An unknown option is ignored. So only the refusal of a bad value shows that an option is still read.
func TestOptionsStay(t *testing.T) {
	first, today := versions(t)
	for _, v := range []version{first, today} {
		for name, values := range optionValues {
			if _, err := v.try("shell", ":memory:?"+name+"=nonsense", "SELECT 1"); err == nil {
				t.Errorf("%s ignores the option %s", v.name, name)
			}
			for value := range strings.FieldsSeq(values) {
				if _, err := v.try("shell", ":memory:?"+name+"="+value, "SELECT 1"); err != nil {
					t.Errorf("%s: %v", v.name, err)
				}
			}
		}
	}
}

func TestOptionsKeepTheirMeaning(t *testing.T) {
	keepsAll(t, optionEffects,
		"scan=deny refuses a scan", "scan=allow allows a scan", "searchable=all&scan=deny allows a scan",
		"scan=deny allows a join", "strict=on&scan=deny refuses a join", "mode=ro refuses a write",
		"_fk=on refuses an orphan", "_fk=off allows an orphan", `lambda=3 gives "lambda": 3`, "key= names the key file")
}

// optionEffects lists what a version does under various options.
func optionEffects(t *testing.T, v version) (facts []string) {
	const schema = `CREATE TABLE ward(id INTEGER PRIMARY KEY, name); CREATE TABLE bed(id INTEGER PRIMARY KEY, ward REFERENCES ward);
		INSERT INTO ward VALUES(1, 'North'); INSERT INTO bed VALUES(1, 1)`
	statements := map[string]string{
		"a scan":    "SELECT id FROM ward WHERE name = 'North'",
		"a join":    "SELECT name FROM bed JOIN ward ON ward.id = bed.ward WHERE bed.id = 1",
		"a write":   "INSERT INTO ward(name) VALUES('South')",
		"an orphan": "INSERT INTO bed(ward) VALUES(99)",
	}
	verdict := map[bool]string{true: " allows ", false: " refuses "}
	for _, options := range []string{"scan=deny", "scan=allow", "searchable=all&scan=deny", "strict=on&scan=deny", "mode=ro", "_fk=on", "_fk=off"} {
		dsn := "file:" + filepath.Join(t.TempDir(), "app.db") + "?_sync=OFF&"
		v.run(t, "shell", dsn+strings.TrimPrefix(options, "mode=ro"), schema)
		for name, statement := range statements {
			_, err := v.try("shell", dsn+options, statement)
			facts = append(facts, options+verdict[err == nil]+name)
		}
	}
	for _, options := range []string{"", "lambda=3", "lambda=all"} {
		dir := t.TempDir()
		key := filepath.Join(dir, "elsewhere")
		dsn := filepath.Join(dir, "app.db") + "?key=" + key + "&" + options
		v.run(t, "shell", dsn, schema)
		facts = append(facts, options+" gives "+regexp.MustCompile(`"lambda": \d+`).FindString(v.run(t, "stats", dsn, "--json")))
		if _, err := os.Stat(key); err == nil {
			facts = append(facts, "key= names the key file")
		}
	}
	return facts
}
