// Package generate writes random case files aimed at the planner and at writes
// that depend on rows they do not name, and shrinks the ones that fail.
package generate

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// generator keeps a rough model of the schema. The model may go stale, after a
// rollback for one: a statement that SQLite rejects is a test too.
type generator struct {
	*rand.Rand
	mix     Mix
	tables  []*table
	indexes []string
	names   int
	lines   []string
}

type table struct {
	name    string
	columns []string // those that can be written
	keys    []string // those that a lookup can use
	unique  []string // column lists that a foreign key or an upsert can name
	// searches are conditions that only some indexes serve, with @ for the table and ? for a constant.
	searches []string
	rowid    bool
	strict   bool
}

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

func (g *generator) chanceInWrites(percent int) bool { return g.mix == Writes && g.chance(percent) }

func (g *generator) byMix(queries, writes int) int {
	if g.mix == Writes {
		return writes
	}
	return queries
}

func (g *generator) maybe(percent int, text string) string {
	if g.chance(percent) {
		return text
	}
	return ""
}

func (g *generator) emit(format string, args ...any) {
	g.lines = append(g.lines, fmt.Sprintf(format, args...))
}

func (g *generator) fresh(prefix string) string {
	g.names++
	return fmt.Sprint(prefix, g.names)
}

func (g *generator) table() *table { return pick(g, g.tables...) }

func (g *generator) affinity(t *table) string {
	if t.strict {
		return pick(g, "INTEGER", "INT", "TEXT", "TEXT", "REAL", "ANY", "ANY", "ANY")
	}
	return pick(g, "INTEGER", "INTEGER", "INTEGER", "TEXT", "TEXT", "REAL", "NUMERIC", "BLOB", "")
}

func (g *generator) collation() string { return " COLLATE " + pick(g, "NOCASE", "RTRIM", "BINARY") }

func (g *generator) createTable() {
	t := &table{name: g.fresh("t"), columns: []string{"id", "a", "b", "c"}, keys: []string{"id"}, unique: []string{"id"}, rowid: true}
	t.strict = g.chance(20)
	g.tables = append(g.tables, t)
	id, suffix := "id "+g.affinity(t)+g.maybe(20, g.collation()), ""
	var constraints []string
	switch g.IntN(10) {
	case 0:
		id = "id INTEGER PRIMARY KEY AUTOINCREMENT"
	case 1:
		id += " PRIMARY KEY"
	case 2:
		id, suffix, t.rowid = id+" PRIMARY KEY", " WITHOUT ROWID", false
	case 3:
		constraints, t.unique[0] = append(constraints, "PRIMARY KEY(id"+g.maybe(30, " DESC")+", a)"), "id, a"
		if g.chance(60) {
			suffix, t.rowid = " WITHOUT ROWID", false
		}
	default:
		id = "id INTEGER PRIMARY KEY"
	}
	if t.strict && suffix != "" {
		suffix += ","
	}
	if t.strict {
		suffix += " STRICT"
	}
	definitions := []string{id}
	for _, name := range t.columns[1:] {
		definitions = append(definitions, g.column(t, name))
	}
	if g.chance(15) {
		definitions = append(definitions, "g "+g.affinity(t)+" AS ("+pick(g, "a + 1", "lower(b)", "c")+")"+g.maybe(50, " STORED")+" UNIQUE")
		t.keys = append(t.keys, "g")
	}
	if g.chance(20) {
		constraints = append(constraints, "UNIQUE(b, c)"+g.maybe(25, " ON CONFLICT "+g.resolution()))
		t.keys, t.unique = append(t.keys, "b"), append(t.unique, "b, c")
	}
	if parent := g.table(); g.chance(50) && strings.Contains(parent.unique[0], ",") {
		constraints = append(constraints, "FOREIGN KEY(b, c) "+g.references(parent, parent.unique[0]))
	}
	g.emit("CREATE TABLE %s(%s)%s", t.name, strings.Join(append(definitions, constraints...), ", "), suffix)
	for range g.IntN(3) {
		g.createIndex(t)
	}
	if g.chance(40) {
		g.emit("PRAGMA pmcdb_ordered = '%s'", t.name)
	}
}

func (g *generator) column(t *table, name string) string {
	definition := name + " " + g.affinity(t) + g.maybe(25, g.collation()) + g.maybe(20, " DEFAULT "+g.literal())
	definition += g.maybe(5, " NOT NULL") + g.maybe(5, " CHECK("+name+" IS NOT 3)")
	parent := g.table()
	if key := pick(g, parent.unique...); g.chance(g.byMix(25, 45)) && !strings.Contains(key, ",") {
		definition += " " + g.references(parent, key)
		t.keys = append(t.keys, name)
	} else if g.chance(g.byMix(20, 35)) {
		definition += " UNIQUE" + g.maybe(g.byMix(20, 40), " ON CONFLICT "+g.resolution())
		t.keys, t.unique = append(t.keys, name), append(t.unique, name)
	}
	return definition
}

func (g *generator) resolution() string {
	return pick(g, "REPLACE", "REPLACE", "IGNORE", "IGNORE", "FAIL", "ABORT", "ROLLBACK")
}

func (g *generator) references(parent *table, key string) string {
	action := func() string {
		return pick(g, "CASCADE", "CASCADE", "SET NULL", "SET DEFAULT", "RESTRICT", "NO ACTION")
	}
	return fmt.Sprintf("REFERENCES %s(%s) ON DELETE %s ON UPDATE %s%s", parent.name, key, action(), action(), g.maybe(g.byMix(25, 50), " DEFERRABLE INITIALLY DEFERRED"))
}

func (g *generator) createIndex(t *table) {
	name, column := g.fresh("i"), pick(g, t.columns[1:]...)
	key, where := column, ""
	switch g.IntN(10) {
	case 0:
		expression := pick(g, "lower(%s)", "%s + 1")
		key = fmt.Sprintf(expression, column)
		search := fmt.Sprintf(expression, "@"+column) + " = ?"
		if other := pick(g, t.columns...); g.chance(40) {
			where, search = " WHERE "+other+" > 4", search+pick(g, " AND @"+other+" > 4", " AND @"+other+" > 4", " AND @"+other+" > 2")
		}
		t.searches = append(t.searches, search)
	case 1:
		key += g.collation()
	case 2:
		where = " WHERE " + pick(g, t.columns...) + pick(g, " > 4", " IS NOT NULL", " = 1")
	default:
		t.keys = append(t.keys, column)
	}
	// SQLite can take a unique index on (a, a) for the parent key (id, a).
	second := pick(g, slices.DeleteFunc(slices.Clone(t.columns), func(c string) bool { return c == column })...)
	key += g.maybe(15, " DESC")
	if g.chance(25) {
		key += ", " + second
		t.searches = append(t.searches, "@"+column+pick(g, " = ?", " IS ?", " IS NULL")+" AND @"+second+pick(g, " > 3", " = 3", " IS NULL"))
	}
	g.emit("CREATE %sINDEX %s ON %s(%s)%s", g.maybe(20, "UNIQUE "), name, t.name, key, where)
	g.indexes = append(g.indexes, name)
	if g.chance(40) {
		g.emit("PRAGMA pmcdb_ordered = '%s'", name)
	}
}

func (g *generator) createTrigger() {
	on, other := g.table(), g.table()
	event, row := "INSERT", "new."
	switch g.IntN(3) {
	case 0:
		event, row = "DELETE", "old."
	case 1:
		event, row = "UPDATE", pick(g, "old.", "new.")
	}
	cell := func() string {
		if g.chance(3) {
			return g.drawn()
		}
		return row + pick(g, on.columns...)
	}
	match := pick(g, other.keys...) + " = " + cell()
	body := pick(g,
		fmt.Sprintf("INSERT OR IGNORE INTO %s(a, b) VALUES(%s, %s)", other.name, cell(), cell()),
		fmt.Sprintf("UPDATE %s SET c = %s WHERE %s", other.name, cell(), match),
		fmt.Sprintf("DELETE FROM %s WHERE %s", other.name, match),
		fmt.Sprintf("SELECT RAISE(%s) WHERE %sEXISTS(SELECT 1 FROM %s WHERE %s)",
			pick(g, "IGNORE", "ABORT, 'no'", "FAIL, 'no'", "ROLLBACK, 'no'"), g.maybe(50, "NOT "), other.name, match))
	when := "AFTER"
	// SQLite leaves it undefined what happens to a row that its own BEFORE trigger changes.
	if (event == "INSERT" || strings.HasPrefix(body, "SELECT")) && g.chanceInWrites(50) {
		when = "BEFORE"
	}
	g.emit("CREATE %sTRIGGER %s %s %s ON %s%s BEGIN %s; END",
		g.maybe(15, "TEMP "), g.fresh("r"), when, event, on.name, g.maybe(40, " WHEN "+cell()+" > 4"), body)
}

func (g *generator) alter() {
	t := g.table()
	switch g.IntN(10) {
	case 0:
		g.createIndex(t)
	case 1:
		g.createTrigger()
	case 2:
		g.emit("ALTER TABLE %s ADD COLUMN %s %s DEFAULT %s", t.name, g.fresh("x"), g.affinity(t), g.literal())
	case 3:
		g.emit("ALTER TABLE %s RENAME TO away", t.name)
		g.statement()
		g.emit("ALTER TABLE away RENAME TO %s", t.name)
	case 4:
		g.emit("ALTER TABLE %s DROP COLUMN c", t.name)
		g.emit("ALTER TABLE %s ADD COLUMN c %s", t.name, g.affinity(t))
	case 5:
		g.emit("ALTER TABLE %s RENAME COLUMN a TO z", t.name)
		g.emit("ALTER TABLE %s RENAME COLUMN z TO a", t.name)
	case 6:
		g.emit("DROP TABLE %s", t.name)
		g.emit("CREATE TABLE %s(id INTEGER PRIMARY KEY, a UNIQUE, b TEXT, c)", t.name)
	case 7:
		g.emit("%s", pick(g, "VACUUM", "ANALYZE", "REINDEX", "PRAGMA foreign_key_check"))
	default:
		if len(g.indexes) > 0 {
			g.emit(pick(g, "DROP INDEX %s", "PRAGMA pmcdb_lambda = '%s:1'", "PRAGMA pmcdb_lambda = '%s:all'", "PRAGMA pmcdb_lambda = '%s:off'"), pick(g, g.indexes...))
		}
	}
}
