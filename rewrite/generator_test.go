package rewrite_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/pmcdb/pmcdb/rewrite"
)

// generator makes schemas and statements in which affinity, collation, NULL,
// outer joins and precedence all matter. Every table and view has the columns
// id, a, b and c.
type generator struct {
	*rand.Rand
	schema  *rewrite.Schema
	sources []string // what FROM may name
	aliases int
}

func newGenerator(seed uint64) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), schema: &rewrite.Schema{}, sources: []string{"t", "u", "w"}}
	for _, name := range g.sources {
		kind := func() string {
			return g.pick("INTEGER", "INTEGER", "TEXT", "TEXT", "BLOB", "REAL", "NUMERIC") + " " + g.pick("", "", "", "NOCASE", "RTRIM")
		}
		table := newTable(name, "a "+kind(), "b "+kind(), "c "+kind())
		table.Indexes[0].Ordered = g.chance(2)
		for _, keys := range [][]string{{"a"}, {"b"}, {"a", "b"}, {"c", "a"}, {"lower(c)"}, {"coalesce(b, 1)"}} {
			if !g.chance(5) {
				g.vary(addIndex(&table, keys...))
			}
		}
		g.schema.Tables = append(g.schema.Tables, table)
	}
	for _, name := range []string{"v1", "v2"} {
		body := strings.NewReplacer("?2", "2", "?", "1", ":n", "3").Replace(g.derived(0))
		g.schema.Views = append(g.schema.Views, rewrite.View{Name: name, SQL: "CREATE VIEW " + name + " AS " + body})
	}
	g.sources = append(g.sources, "t", "u", "w", "v1", "v2")
	return g
}

func (g *generator) vary(index *rewrite.Index) {
	index.Ordered = g.chance(2)
	if part := &index.Parts[0]; g.chance(6) {
		part.Collation = g.pick("", "NOCASE", "RTRIM")
	} else if g.chance(6) && part.Expr == "" && part.Affinity <= rewrite.Text {
		part.Affinity = rewrite.Numeric
	}
}

func (g *generator) chance(n int) bool             { return g.IntN(n) == 0 }
func (g *generator) pick(options ...string) string { return options[g.IntN(len(options))] }

func (g *generator) maybe(n int, text string) string {
	if g.chance(n) {
		return text
	}
	return ""
}

func (g *generator) list(n int, item func() string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = item()
	}
	return strings.Join(items, ", ")
}

func (g *generator) literal() string {
	return g.pick("1", "1", "2", "2", "3", "'1'", "'2'", "'01'", "1.0", "2.5", "'a'", "'A'", "'a '", "'ab'", "x'61'", "NULL", "NULL")
}

func (g *generator) constant() string {
	if g.chance(4) {
		return g.pick("?", "?2", ":n", "1 + 1", "CAST('1' AS INTEGER)", "CAST(2 AS TEXT)", "TRUE", "lower('A')", `"ab"`, "'a' || 'b'") + g.collate()
	}
	return g.literal() + g.collate()
}

func (g *generator) collate() string {
	return g.maybe(14, " COLLATE "+g.pick("NOCASE", "BINARY", "RTRIM"))
}

func (g *generator) column(tables []string) string {
	name := g.pick("id", "a", "a", "b", "c")
	if g.chance(8) {
		return name
	}
	return g.pick(tables...) + "." + name
}

func (g *generator) subject(tables []string) string {
	if g.chance(8) {
		return fmt.Sprintf(g.pick("lower(%s.c)", "coalesce(%s.b, 1)", "+%s.a", "(%s.a)", "%s.rowid"), g.pick(tables...))
	}
	return g.column(tables) + g.collate()
}

func (g *generator) predicate(own, all []string, depth int) string {
	left, operator := g.subject(own), g.pick("=", "=", "=", "==", "<", ">=", ">", "<=")
	switch n := g.IntN(22); {
	case n < 5:
		return left + " " + operator + " " + g.constant()
	case n < 6:
		return g.constant() + " " + operator + " " + left
	case n < 10:
		return left + " " + operator + " " + g.subject(all)
	case n < 12:
		return left + g.maybe(8, " NOT") + " IN (" + g.pick("", g.constant(), g.list(2, g.constant), g.list(3, g.constant), g.constant()+", "+g.column(all)) + ")"
	case n < 13:
		t := g.pick(own...)
		row := func() string { return "(" + g.constant() + ", " + g.pick(g.constant(), g.column(all)) + ")" }
		return fmt.Sprintf("(%s.a, %[1]s.%s) %s", t, g.pick("b", "id"), g.pick(operator+row(), "IN ("+g.maybe(2, "VALUES ")+g.list(2, row)+")"))
	case n < 14:
		return left + g.pick(" IS NULL", " IS NOT NULL", " ISNULL", " NOT NULL", " IS "+g.constant(), " IS NOT "+g.constant())
	case n < 15:
		return left + g.maybe(6, " NOT") + g.pick(" BETWEEN "+g.constant()+" AND "+g.constant(), " LIKE 'a%'", " GLOB 'a*'", " LIKE ?")
	case n < 16:
		return g.maybe(3, "NOT ") + left + " = " + g.constant() + g.pick("", " = 0", " < 2", " IS NOT TRUE", " IN (0)", " ISNULL", " | 1")
	case n < 17 && g.chance(2):
		return g.pick("0", "1 = 0", left+` IN (SELECT value FROM json_each('[1, "2", "A", "a "]'))`)
	case n < 19 || depth == 0:
		return "(" + left + " = " + g.constant() + " OR " + g.condition(own, all, 0) + ")"
	}
	inner := g.query(all, depth-1, func(tables []string) string {
		return fmt.Sprintf(g.pick("%s", "%s", "%s", "max(%s)", "DISTINCT %s"), g.column(tables))
	})
	return g.pick(left+" IN ", left+" IN ", left+" NOT IN ", left+" = ", "EXISTS ", "NOT EXISTS ") + "(" + inner + ")"
}

func (g *generator) condition(own, all []string, depth int) string {
	text := g.predicate(own, all, depth)
	for g.chance(3) {
		text += g.pick(" AND ", " AND ", " AND ", " OR ") + g.predicate(own, all, depth)
	}
	return text
}

func (g *generator) source(depth int) (text, alias string) {
	g.aliases++
	text, alias = g.pick(g.sources...), fmt.Sprint("x", g.aliases)
	if depth > 0 && g.chance(6) {
		text = "(" + g.derived(depth-1) + ")"
	}
	if g.chance(20) {
		values := g.list(2, func() string { return "(" + g.list(4, g.literal) + ")" })
		text = "(SELECT column1 id, column2 a, column3 b, column4 c FROM (VALUES " + values + "))"
	}
	return text + g.pick(" ", " AS ") + alias, alias
}

func (g *generator) from(outer []string, depth int) (text string, tables []string) {
	text, alias := g.source(depth)
	for tables = []string{alias}; len(tables) < 3 && g.chance(2); {
		next, alias := g.source(depth)
		tables = append(tables, alias)
		join := g.pick(" JOIN ", " JOIN ", " LEFT JOIN ", " LEFT JOIN ", " LEFT OUTER JOIN ", ", ", g.pick(" RIGHT JOIN ", " FULL JOIN "))
		switch g.IntN(10) {
		case 0:
			text += join + next + " USING (" + g.pick("a", "id", "a, b") + ")"
		case 1:
			text += g.pick(" NATURAL JOIN ", " NATURAL LEFT JOIN ", join) + next
		default:
			text += join + next + " ON " + g.condition([]string{alias}, slices.Concat(tables, tables[:1], outer), depth)
		}
	}
	return text, tables
}

func (g *generator) query(outer []string, depth int, results func(tables []string) string) string {
	from, tables := g.from(outer, depth)
	text := "SELECT " + results(tables) + " FROM " + from
	if !g.chance(6) {
		text += " WHERE " + g.condition(tables, slices.Concat(tables, outer), depth)
	}
	text += g.maybe(8, " GROUP BY "+g.column(tables))
	if g.chance(4) {
		direction := g.pick("", " DESC")
		first := g.pick(g.subject(tables[:1]), g.subject(tables), "1", "a")
		text += " ORDER BY " + first + direction + g.pick("", "", "", " NULLS LAST", " NULLS FIRST") +
			g.maybe(2, ", "+g.column(tables[:1])+g.pick(direction, direction, " DESC"))
		text += " LIMIT " + g.pick("1", "2", "3 OFFSET 1", "2, 1", g.pick("1", "0"))
	}
	return text
}

// derived returns a query with the columns of a table.
func (g *generator) derived(depth int) string {
	text := g.query(nil, depth, func(tables []string) string {
		if g.chance(3) {
			return g.pick(tables...) + ".*"
		}
		last := fmt.Sprintf(g.pick("%s", "%s", "%s", "count(%s)", "sum(%s) OVER ()", "coalesce(%s, 1)"), g.subject(tables))
		return fmt.Sprintf("%s%s AS id, %s a, %s b, %s c", g.maybe(8, "DISTINCT "), g.column(tables), g.column(tables), g.column(tables), last)
	})
	if g.chance(5) && !strings.Contains(text, "ORDER") {
		text += g.pick(" UNION ALL", " UNION ALL", " UNION ALL", " UNION", " EXCEPT") +
			" SELECT * FROM " + g.pick("t", "u", "w") + g.maybe(2, " WHERE a = "+g.literal())
	}
	return text
}

func (g *generator) scalar(outer []string) string {
	return "(" + g.query(outer, 0, func(tables []string) string { return "group_concat(" + g.column(tables) + ")" }) + ")"
}

// page returns a query for the first groups, or distinct rows, in some order.
func (g *generator) page() string {
	from, tables := g.from(nil, 0)
	key := g.column(tables[:1])
	by := g.pick(key, key, g.subject(tables[:1])) + g.pick("", " DESC") + g.maybe(3, ", "+g.column(tables[:1]))
	from += g.maybe(3, " WHERE "+g.condition(tables, tables, 0))
	return g.pick("SELECT DISTINCT "+key+", "+g.column(tables)+" FROM "+from, "SELECT "+key+", count(*) FROM "+from+" GROUP BY "+key) +
		" ORDER BY " + by + " LIMIT " + g.pick("1", "2", "2, 2")
}

func (g *generator) statement() string {
	target := []string{"t"}
	switch g.IntN(14) {
	case 5, 6:
		return g.page()
	case 0:
		return "DELETE FROM t WHERE " + g.condition(target, target, 1) + " RETURNING *"
	case 1:
		return "UPDATE t SET a = " + g.scalar(target) + " WHERE " + g.condition(target, target, 1) + " RETURNING *" + g.maybe(3, ", "+g.scalar(target))
	case 2:
		from, tables := g.from(nil, 0)
		tables = append(tables, "t")
		return "UPDATE t SET b = 7 FROM " + from + " WHERE " + g.condition(tables, tables, 0) + " AND " + g.condition(target, tables, 0) + " RETURNING *"
	case 3:
		name, body := g.pick("u", "v1"), g.derived(0)
		if strings.Contains(body+" ", "FROM "+name+" ") { // It would recurse for ever.
			body = strings.ReplaceAll(body, "UNION ALL", "UNION")
		}
		return "WITH " + name + " AS (" + body + ") " + g.derived(1)
	case 4:
		return g.query(nil, 1, func(tables []string) string {
			return fmt.Sprintf(g.pick("min(%s)", "max(%s) + 1", "min(%s), max(%[1]s)", "max(%s), count(*)", "min(%s), b"), g.subject(tables[:1]))
		})
	}
	return g.query(nil, 2, func(tables []string) string { return "*" + g.maybe(5, ", "+g.scalar(tables)) })
}
