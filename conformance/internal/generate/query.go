package generate

import (
	"fmt"
	"strconv"
	"strings"
)

// use is a table under the name that a statement gives it.
type use struct {
	*table
	alias string
}

// literal draws from a small domain, so that values collide, in spellings that
// only some affinities and collations make equal.
func (g *generator) literal() string {
	n := strconv.Itoa(g.IntN(12))
	switch g.IntN(20) {
	case 0:
		return "NULL"
	case 1, 2:
		return "'" + n + "'"
	case 3:
		return pick(g, n+".0", n+".5", "-"+n, "'0"+n+"'", "'"+n+".0'", "'"+n+" '", "x'3"+n[:1]+"'")
	case 4, 5, 6:
		return pick(g, "'a'", "'A'", "'a '", "'b'", "'B'", "'ab'", "''")
	case 7:
		return strconv.Itoa(g.IntN(200))
	}
	return n
}

// drawn calls random() or randomblob(), and has the same value whatever they give.
func (g *generator) drawn() string {
	return pick(g, fmt.Sprintf("(random() %% 1 + %d)", g.IntN(12)), "iif(random() IS NULL, 0, "+g.literal()+")",
		fmt.Sprintf("length(randomblob(%d))", 1+g.IntN(11)))
}

func (g *generator) constant() string {
	if g.chance(1) {
		return g.drawn()
	}
	if g.chance(88) {
		return g.literal()
	}
	return pick(g, g.literal()+g.collation(), "CAST("+g.literal()+" AS "+pick(g, "TEXT", "INTEGER", "REAL")+")",
		"("+g.literal()+" + 1)", "lower("+g.literal()+")", "("+g.literal()+" || '')")
}

func (g *generator) anyColumn(u use) string { return u.alias + "." + pick(g, u.columns...) }

func (g *generator) keyColumn(u use) string {
	if u.rowid && g.chance(8) {
		return u.alias + ".rowid"
	}
	return g.maybe(2, "+") + u.alias + "." + pick(g, u.keys...) + g.maybe(3, g.collation())
}

func (g *generator) list(n int, item func() string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = item()
	}
	return strings.Join(items, ", ")
}

// seek is a condition that a lookup can usually serve.
func (g *generator) seek(u use) string {
	column := g.keyColumn(u)
	switch g.IntN(18) {
	case 6:
		return column + " IS NULL"
	case 7:
		if len(u.searches) > 0 {
			return "(" + strings.NewReplacer("@", u.alias+".", "?", g.constant()).Replace(pick(g, u.searches...)) + ")"
		}
	case 0, 1:
		return column + " IN (" + g.list(g.IntN(5), g.constant) + ")"
	case 2:
		return g.constant() + " == " + column
	case 3:
		return "(" + g.seek(u) + " OR " + g.seek(u) + ")"
	case 4:
		return column + pick(g, " < ", " <= ", " > ", " >= ") + g.constant()
	case 5:
		return column + pick(g, " BETWEEN "+g.constant()+" AND "+g.constant(), " IS "+g.constant(), " GLOB 'a*'", " LIKE 'a%'", " GLOB '1*'")
	}
	return column + " = " + g.constant()
}

// filter is any condition on the given tables.
func (g *generator) filter(uses []use) string {
	if g.chance(4) {
		return "random() NOT NULL"
	}
	u := pick(g, uses...)
	switch g.IntN(10) {
	case 0:
		return g.anyColumn(u) + pick(g, " IS NULL", " NOT NULL")
	case 1:
		return "NOT " + g.seek(u)
	case 2:
		return g.anyColumn(u) + " = " + g.anyColumn(pick(g, uses...))
	case 3:
		inner := use{g.table(), g.fresh("s")}
		return g.maybe(50, "NOT ") + "EXISTS(SELECT 1 FROM " + inner.name + " " + inner.alias + " WHERE " + g.link(inner, u) + ")"
	case 4:
		inner := use{g.table(), g.fresh("s")}
		return fmt.Sprintf("%s %sIN (SELECT %s FROM %s %s WHERE %s)", g.keyColumn(u), g.maybe(25, "NOT "), g.anyColumn(inner), inner.name, inner.alias, g.seek(inner))
	case 5, 6:
		return g.seek(u)
	}
	return g.anyColumn(u) + pick(g, " <> ", " > ", " < ", " IS NOT ") + g.constant()
}

func (g *generator) link(to, from use) string {
	if g.chance(12) {
		return g.keyColumn(to) + " = " + fmt.Sprintf(pick(g, "%s + 1", "lower(%s)", "coalesce(%s, 3)", "CAST(%s AS TEXT)", "+%s"), g.anyColumn(from))
	}
	if g.chance(50) {
		return g.anyColumn(from) + " = " + g.keyColumn(to)
	}
	return g.keyColumn(to) + " = " + g.anyColumn(from)
}

func (g *generator) where(uses ...use) string {
	start := uses[0]
	if g.chance(20) {
		start = pick(g, uses...)
	}
	if g.chance(8) {
		return " WHERE " + g.filter(uses)
	}
	return " WHERE " + g.seek(start) + g.maybe(35, pick(g, " AND ", " AND ", " AND ", " OR ")+g.filter(uses))
}

func (g *generator) from() (string, []use) {
	uses := []use{{g.table(), "p"}}
	clause := uses[0].name + " p"
	for _, alias := range []string{"q", "r"}[:pick(g, 0, 0, 0, 1, 1, 2)] {
		next := use{g.table(), alias}
		clause += pick(g, " JOIN ", " JOIN ", " JOIN ", " LEFT JOIN ", " LEFT JOIN ", " LEFT JOIN ", " CROSS JOIN ", " RIGHT JOIN ", " FULL JOIN ") + next.name + " " + alias
		if g.chance(10) {
			clause += " USING(" + pick(g, next.keys...) + ")"
		} else {
			clause += " ON " + g.link(next, pick(g, uses...)) + g.maybe(25, pick(g, " AND ", " AND ", " OR ")+g.filter(append(uses, next)))
		}
		uses = append(uses, next)
	}
	return clause, uses
}

func (g *generator) query() string {
	from, uses := g.from()
	column := func() string { return g.anyColumn(pick(g, uses...)) }
	where := g.where(uses...)
	page := fmt.Sprintf(" LIMIT %d OFFSET %d", 1+g.IntN(5), pick(g, 0, 0, 2, 30))
	switch g.IntN(19) {
	case 8:
		return "SELECT " + pick(g, "*", column(), "1") + " FROM " + from + g.maybe(70, where) + page
	case 9:
		return "SELECT EXISTS(SELECT * FROM " + from + g.maybe(80, where) + ")"
	case 10:
		key := g.keyColumn(uses[0])
		rows := from + g.maybe(50, where)
		return pick(g, "SELECT DISTINCT "+key+", "+column()+" FROM "+rows, "SELECT "+key+", count(*) FROM "+rows+" GROUP BY "+key) +
			" ORDER BY " + pick(g, key, g.keyColumn(uses[0])) + g.maybe(40, " DESC") + page
	case 11:
		w := use{uses[0].table, "w"}
		return "SELECT * FROM (SELECT p.* FROM " + from + g.maybe(50, where) + pick(g, " UNION ALL ", " UNION ALL ", " UNION ", " EXCEPT ") +
			"SELECT * FROM " + w.name + ") w" + g.where(w)
	case 12:
		w := use{uses[0].table, "w"}
		return "WITH w AS (SELECT p.* FROM " + from + g.maybe(60, where) + ") SELECT * FROM w ORDER BY " + g.keyColumn(w) + g.maybe(40, " DESC") + page
	case 0:
		return "SELECT count(*), sum(" + column() + ") FROM " + from + where
	case 1:
		return "SELECT " + column() + ", count(*) FROM " + from + where + " GROUP BY 1"
	case 2:
		return "SELECT " + pick(g, "min(", "max(") + g.keyColumn(uses[0]) + ") FROM " + from + g.maybe(40, where)
	case 3, 4:
		return "SELECT * FROM " + from + g.maybe(50, where) + " ORDER BY " + g.keyColumn(uses[0]) +
			g.maybe(40, " DESC") + g.maybe(10, pick(g, " NULLS FIRST", " NULLS LAST")) + g.maybe(30, ", "+column()) + page
	case 5:
		return "SELECT " + column() + " FROM " + from + where + pick(g, " UNION ", " UNION ALL ", " EXCEPT ") + "SELECT " + column() + " FROM " + from + g.where(uses...)
	case 6:
		return "WITH w AS (SELECT p.* FROM " + from + g.maybe(60, where) + g.maybe(30, page) + ") SELECT * FROM w" + g.where(use{uses[0].table, "w"})
	case 7:
		return "SELECT DISTINCT " + column() + g.maybe(30, ", count(*) OVER ()") + " FROM " + from + where + g.maybe(40, page)
	}
	return "SELECT * FROM " + from + where
}
