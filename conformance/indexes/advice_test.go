package indexes

import (
	"database/sql"
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/conformance/internal/generate"
	"github.com/pmcdb/pmcdb/driver"
	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

const shop = `
CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT, u INTEGER, p INTEGER, expires INTEGER, made INTEGER,
	published INTEGER, rare BOOLEAN, state TEXT, deleted_at DATETIME, data TEXT, note TEXT);
CREATE INDEX item_expires ON item(expires);
CREATE INDEX item_deleted ON item(deleted_at);
CREATE INDEX item_state_made ON item(state, made);
CREATE TABLE item_u(x);
CREATE TABLE tag(id INTEGER PRIMARY KEY, name TEXT UNIQUE, code INTEGER);
CREATE TABLE tagging(item INTEGER, tag INTEGER, PRIMARY KEY(item, tag));
PRAGMA pmcdb_lambda = 'item_state_made:off';
CREATE TEMP VIEW n AS WITH RECURSIVE up(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM up LIMIT 6000) SELECT i FROM up;
INSERT INTO item SELECT i, 'Name' || i, i % 2000, i % 1999, i * 7 % 6000, i * 11 % 6000, i % 10 > 0, i % 500 = 0, iif(i % 20, 'done', 'open'),
	NULL, json_object('k', i), printf('%.200c', 'x') FROM n;
INSERT INTO tag SELECT i, 'tag' || i, i + 7 FROM n LIMIT 3000;
INSERT INTO tagging SELECT i, i % 3000 + 1 FROM n`

var remedy = regexp.MustCompile(`(?m)(?:add one: |opt in with )(.*)$`)

// Each statement is followed by what its advice must be.
const advised = `
SELECT id FROM item WHERE expires <= ? AND published = 1 -- args: [20] -- shows: ^PRAGMA pmcdb_ordered = 'item_expires'$
SELECT id FROM item WHERE expires <= ? AND deleted_at IS NULL -- args: [20] -- shows: ^PRAGMA pmcdb_ordered = 'item_expires'$
SELECT id FROM item WHERE expires <= ? AND published = ? -- args: [20, 1] -- shows: \("published", "expires"\); PRAGMA
SELECT id FROM item WHERE expires > ? AND name = ? -- args: [20, "Name77"] -- shows: \("name", "expires"\); PRAGMA
SELECT id FROM item WHERE u = ? AND p = ? ORDER BY id LIMIT 1 -- args: [5, 5] -- shows: ^CREATE INDEX "item_u_2" ON "item"\("u"\)$
SELECT id FROM item WHERE published = 1 AND deleted_at IS NULL AND u = ? -- args: [5] -- shows: ^CREATE INDEX [^;]*\("u"\)$
SELECT id FROM item WHERE lower(name) = ? -- args: ["name7"] -- shows: ^CREATE INDEX [^;]*\(lower\("name"\)\)$
SELECT id FROM item WHERE data ->> '$.k' = 7 -- shows: ^CREATE INDEX [^;]*$
SELECT id FROM item WHERE name = 'NAME7' COLLATE NOCASE -- shows: ^CREATE INDEX [^;]* COLLATE NOCASE\)$
SELECT id FROM item WHERE name LIKE 'name123%' -- shows: COLLATE NOCASE\); PRAGMA
SELECT id FROM item WHERE u = 5 OR p = 6 -- shows: \("u"\); CREATE INDEX .*\("p"\)$
SELECT id FROM item WHERE rare = ? -- args: [true] -- shows: \("rare"\); PRAGMA
SELECT id FROM item WHERE state = 'done' ORDER BY made DESC LIMIT 20 -- shows: ^PRAGMA pmcdb_ordered = 'item_state_made'$
SELECT id FROM item WHERE rare = 1 ORDER BY expires LIMIT 10 -- shows: \("rare", "expires"\); PRAGMA
SELECT id FROM item ORDER BY id DESC LIMIT 20 -- shows: ^PRAGMA pmcdb_ordered = 'item'$
SELECT id FROM item WHERE made > ?1 OR made = ?1 AND id > ?2 ORDER BY made, id LIMIT 20 -- args: [100, 5] -- shows: ^CREATE INDEX [^;]*\("made"\); PRAGMA [^;]*$
SELECT max(made), min(expires) FROM item -- shows: \("made"\); PRAGMA .*'item_expires'$
SELECT i.id FROM item i JOIN tagging x ON x.item = i.id JOIN tag t ON t.id = x.tag WHERE t.name = 'tag9' -- shows: ^CREATE INDEX [^;]*"tagging"\("tag"\)$
SELECT i.id FROM tagging x JOIN item i ON x.item = i.id JOIN tag t ON t.id = x.tag WHERE t.code = 99 -- shows: \("tag"\).*\("code"\)|\("code"\).*\("tag"\)
DELETE FROM item WHERE expires < 3 AND published = 1 -- shows: ^PRAGMA pmcdb_ordered = 'item_expires'$`

func TestAdviceSavesBytes(t *testing.T) {
	m := newMetered(t, "lambda=4")
	m.Exec(shop)
	steps, err := twin.Parse(advised)
	twin.Must(t, err)
	for _, step := range steps {
		wanted := step.Shows
		step.Shows = nil
		m.Reopen("scan=deny")
		denied := step.On(m.Subject).Err
		advice := remedy.FindStringSubmatch(twin.Query(m.Subject, "EXPLAIN PRIVACY "+step.SQL).Text())
		if !errors.Is(denied, driver.ErrScanDenied) || advice == nil {
			t.Errorf("%s\ngives %v, and the advice %q", step.SQL, denied, advice)
			continue
		}
		if !wanted.MatchString(advice[1]) || !strings.Contains(denied.Error(), advice[1]) {
			t.Errorf("%s\nis advised %s\nand refused with %v", step.SQL, advice[1], denied)
		}
		m.Reopen("")
		before := m.cost(t, step)
		m.Exec(advice[1])
		m.Reopen("scan=deny")
		if after := m.cost(t, step); after > before/2 {
			t.Errorf("%s\ntakes %d bytes, and %d after %s", step.SQL, before, after, advice[1])
		}
		m.Reopen("")
		m.Exec(undo(advice[1]))
	}
}

// undo returns the statements that take advice back.
func undo(advice string) (script string) {
	for _, found := range regexp.MustCompile(`pmcdb_ordered = '(\w+)'`).FindAllStringSubmatch(advice, -1) {
		script += "PRAGMA pmcdb_ordered = '" + found[1] + ":off';"
	}
	for _, found := range regexp.MustCompile(`CREATE INDEX ("\w+")`).FindAllStringSubmatch(advice, -1) {
		script += "DROP INDEX " + found[1] + ";"
	}
	return script + "PRAGMA pmcdb_lambda = 'item_state_made:off'"
}

func TestNoAdviceWhereNoIndexHelps(t *testing.T) {
	p := twin.NewPair(t, twin.Memory)
	p.Exec(strings.ReplaceAll(shop, "LIMIT 6000", "LIMIT 5"))
	for _, query := range []string{
		"SELECT id FROM item WHERE deleted_at IS NULL",
		"SELECT id FROM item WHERE name LIKE '%7'",
		"SELECT id FROM item WHERE u = 5 OR p <> 6",
		"SELECT id FROM item WHERE substr(name, ?) = 'e7'",
		"SELECT id FROM item WHERE julianday('now') - made > 7",
		"SELECT id, (SELECT sum(made) FROM item) FROM item WHERE u = 5",
		"SELECT i.id FROM tag t JOIN item i ON i.u = t.code",
	} {
		explained := twin.Query(p.Subject, "EXPLAIN PRIVACY "+query)
		if text := explained.Text(); !strings.Contains(text, "|scan|") || strings.Contains(text, "INDEX") || strings.Contains(text, "PRAGMA") {
			t.Errorf("%s\n%s %v", query, text, explained.Err)
		}
	}
}

// Whatever the schema and the query, advice is valid SQL and spares the scans that it is given for.
func TestGeneratedAdviceEndsTheScan(t *testing.T) {
	seeds, applied := uint64(40), 0
	if need.Long() {
		seeds *= 10
	}
	for seed := range seeds {
		steps, err := twin.Parse(strings.Join(generate.Script(generate.Queries, seed, 80), "\n"))
		twin.Must(t, err)
		db := twin.Database{Driver: "pmcdb", DSN: ":memory:?cache=0"}.Open(t)
		db.SetMaxOpenConns(1)
		for _, step := range steps {
			if strings.HasPrefix(step.SQL, "CREATE") || strings.HasPrefix(step.SQL, "PRAGMA pmcdb_") {
				step.On(db) // the generator's model of the schema is rough, so this may fail
			} else if strings.HasPrefix(step.SQL, "SELECT") || strings.HasPrefix(step.SQL, "WITH w") {
				applied += followAdvice(t, db, step.SQL)
			}
		}
		twin.Must(t, db.Close())
	}
	if applied < int(seeds) {
		t.Errorf("only %d queries got advice", applied)
	}
}

// followAdvice returns how many of a query's tables it had advice for.
func followAdvice(t *testing.T, db *sql.DB, query string) (tables int) {
	t.Helper()
	for row := range strings.Lines(twin.Query(db, "EXPLAIN PRIVACY "+query).Text()) {
		advice := remedy.FindStringSubmatch(row)
		if advice == nil {
			continue
		}
		table, _, _ := strings.Cut(row, "|")
		err := twin.Exec(db, "BEGIN; "+advice[1]).Err
		after := twin.Query(db, "EXPLAIN PRIVACY "+query)
		if err != nil || !strings.Contains(after.Text(), table+"|lookup|") {
			t.Errorf("%s\nafter %s: %v\n%s", query, advice[1], err, after.Text())
		}
		twin.Must(t, twin.Exec(db, "ROLLBACK").Err)
		tables++
	}
	return tables
}
