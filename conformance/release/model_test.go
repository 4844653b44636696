package release

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// These queries read what testdata/v1/script.sql makes. Each gives only text and
// integers, which the shell and Go print alike.
var (
	scans = []string{
		"SELECT id, name, quote(logo) FROM team",
		"SELECT rowid, team, nick, quote(score), quote(joined), initial FROM player",
		"SELECT word, team FROM tag", "SELECT name, seq FROM sqlite_sequence",
		"SELECT name, quote(sql) FROM sqlite_master", "PRAGMA user_version",
	}
	lookups = []string{
		"SELECT name, nick FROM roster WHERE name = 'BLUE' ORDER BY nick",
		"SELECT name FROM team WHERE id = 2",
		"SELECT nick FROM player WHERE lower(nick) IN ('nick7', 'nick700', 'absent') ORDER BY nick",
		"SELECT nick FROM player WHERE score BETWEEN -1 AND 2 ORDER BY nick",
		"SELECT team FROM tag WHERE word = 'new'",
	}
)

// changes adds enough rows to split groups, and updates and deletes in every kind of index.
const changes = `BEGIN;
	INSERT INTO team(name, logo) VALUES('Team %[1]d', zeroblob(5000));
	WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 150)
	INSERT INTO player(team, nick, score) SELECT 2, 'Round%[1]d-' || i, i %% 9 / 4.0 FROM n;
	COMMIT;
	UPDATE player SET score = 1.5, team = 2 WHERE lower(nick) = 'nick3%[1]d';
	DELETE FROM player WHERE rowid = 200 + %[1]d;`

// A model is a plain SQLite database that gets every write that the versions make.
type model struct {
	t      *testing.T
	plain  *sql.DB
	rounds int
}

// create has a version fill an empty database.
func create(t *testing.T, by version, dsn string) *model {
	t.Helper()
	m := &model{t: t, plain: twin.Plain(t).Open(t)}
	m.write(by, dsn, read(t, filepath.Join(need.Root(), "testdata", "v1", "script.sql")))
	return m
}

func (m *model) write(by version, dsn, script string) {
	m.t.Helper()
	by.run(m.t, "shell", dsn, script)
	twin.Must(m.t, twin.Exec(m.plain, script).Err)
}

// takeTurns has each version read all that the others wrote, and write in its turn.
func (m *model) takeTurns(dsn string, versions ...version) {
	m.t.Helper()
	for _, v := range versions {
		m.verify(v, dsn)
		m.change(v, dsn)
	}
	for _, v := range versions {
		m.verify(v, dsn)
		v.run(m.t, "check", dsn)
	}
}

func (m *model) change(by version, dsn string) {
	m.t.Helper()
	m.rounds++
	m.write(by, dsn, fmt.Sprintf(changes, m.rounds))
}

// verify requires SQLite's answers of a version, by download and by search.
func (m *model) verify(v version, dsn string) {
	m.t.Helper()
	for dsn, queries := range map[string][]string{dsn: scans, twin.Database{DSN: dsn}.With("scan=deny").DSN: lookups} {
		got := v.run(m.t, append([]string{"shell", dsn}, queries...)...)
		if err := twin.Diff(strings.Split(strings.TrimSuffix(got, "\n"), "\n"), m.answers(m.plain, queries)); err != nil {
			m.t.Fatalf("%s reads %s wrongly: %v", v.name, dsn, err)
		}
	}
}

// verifyPool requires SQLite's answers of connections that this process holds.
func (m *model) verifyPool(db *sql.DB) {
	m.t.Helper()
	for _, queries := range [][]string{lookups, scans} {
		twin.Must(m.t, twin.Diff(m.answers(db, queries), m.answers(m.plain, queries)))
	}
}

// answers returns rows as the shell prints them.
func (m *model) answers(db *sql.DB, queries []string) (lines []string) {
	m.t.Helper()
	for _, query := range queries {
		outcome := twin.Query(db, query)
		if outcome.Err != nil || len(outcome.Rows) == 0 {
			m.t.Fatalf("%s gave no rows: %v", query, outcome.Err)
		}
		for _, row := range outcome.Rows {
			cells := make([]string, len(row))
			for i, cell := range row {
				cells[i] = fmt.Sprint(cell)
			}
			lines = append(lines, strings.Join(cells, "|"))
		}
	}
	return lines
}
