package indexes

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

func blog(t *testing.T, posts int) string {
	return strings.ReplaceAll(read(t, "testdata/blog.sql"), "$POSTS", fmt.Sprint(posts))
}

var (
	readsWhole = regexp.MustCompile(`(?m)\|SCAN [a-z]|AUTOMATIC`)
	sorts      = regexp.MustCompile(`TEMP B-TREE FOR (ORDER|GROUP) BY`)
)

// usesIndexes reports whether SQLite only searches, or else goes through one table in an order that lets a LIMIT stop it.
func usesIndexes(t *testing.T, p *twin.Pair, step twin.Step) bool {
	t.Helper()
	plan := twin.Query(p.Plain, "EXPLAIN QUERY PLAN "+step.SQL, step.Args...)
	twin.Must(t, plan.Err)
	scans := len(readsWhole.FindAllString(plan.Text(), -1))
	return scans == 0 || scans == 1 && strings.Contains(step.SQL, " LIMIT ") && !sorts.MatchString(plan.Text())
}

func TestIndexedStatementsFetchLittle(t *testing.T) {
	m := newMetered(t, "ordered=all&lambda=2")
	m.Exec(blog(t, 12000))
	download := m.cost(t, twin.Step{SQL: "SELECT sum(length(body)) FROM posts"})
	m.Reopen("_fk=1&scan=deny")
	steps, err := twin.Parse(read(t, "testdata/indexed.sql"))
	twin.Must(t, err)
	for _, step := range steps {
		if !usesIndexes(t, m.Pair, step) {
			t.Errorf("SQLite reads a whole table for %s", step.SQL)
		}
		if cost := m.cost(t, step); cost > download/2 {
			t.Errorf("%d bytes, where the table takes %d: %s", cost, download, step.SQL)
		}
	}
}

// mapper puts statements together as an object-relational mapper does.
type mapper struct{ *rand.Rand }

func (m mapper) pick(choices ...string) string { return choices[m.IntN(len(choices))] }

func (m mapper) condition() string {
	n, compare := m.IntN(60), m.pick("<", "<=", ">", ">=")
	return m.pick(
		"p.deleted_at IS NULL", "p.deleted_at IS NULL", "p.deleted_at IS NOT NULL", "p.deleted_at IS nullif(1, 1)",
		fmt.Sprint("p.user_id = ", n), fmt.Sprintf("p.user_id IN (%d, 2, '3')", n), fmt.Sprintf("p.user_id IS %d + 1", n),
		"p.status = 'draft'", "p.status IN ('draft', 'gone')", "p.status <> 'live'", "'live' = p.status",
		fmt.Sprintf("p.created %s %d", compare, 5*n), fmt.Sprintf("p.created BETWEEN %d AND %d", n, 2*n),
		fmt.Sprintf("(p.created, p.id) %s (%d, 77)", compare, n), fmt.Sprintf("(p.user_id, p.created) %s (%d, 99)", compare, n),
		fmt.Sprintf("(p.created %s %d OR p.created = %[2]d AND p.id %[1]s 77)", compare, n),
		fmt.Sprintf("(p.user_id, p.created) IN (VALUES (%d, 4), (5, 6))", n),
		fmt.Sprintf("p.id %s %d", compare, 10*n), fmt.Sprintf("p.id NOT IN (%d, 3)", n), fmt.Sprintf("p.score %s %d.5", compare, n),
		fmt.Sprintf("(p.score IS NULL OR p.score > 9%d)", n%10), fmt.Sprintf("p.slug GLOB 'post-%d*'", n), "p.editor LIKE '%1%'",
		fmt.Sprintf("p.user_id IN (SELECT id FROM users WHERE tenant = %d AND deleted_at IS NULL)", n),
		fmt.Sprintf("p.user_id IN (SELECT id FROM users WHERE name LIKE 'NAME%d%%')", n),
		fmt.Sprintf("EXISTS (SELECT 1 FROM post_tags x WHERE x.post_id = p.id AND x.tag_id > %d)", n),
		fmt.Sprintf("p.created > (SELECT min(q.created) FROM posts q WHERE q.user_id = %d)", n))
}

func (m mapper) statement() string {
	conditions := []string{m.condition()}
	for m.IntN(2) == 0 {
		conditions = append(conditions, m.condition())
	}
	where := " WHERE " + strings.Join(conditions, " AND ")
	from := " FROM " + m.pick("posts p", "posts p", "posts p", "live p", "posts p JOIN users u ON u.id = p.user_id",
		"posts p LEFT JOIN post_tags pt ON pt.post_id = p.id LEFT JOIN tags t ON t.id = pt.tag_id")
	desc := m.pick("", " DESC")
	order := " ORDER BY " + m.pick("p.id"+desc, "p.created"+desc, "p.created"+desc+", p.id"+desc, "p.created DESC, p.id", "p.score DESC, p.id",
		"p.score"+desc+" NULLS LAST", "p.user_id"+desc+", p.created"+desc, "p.status, p.created DESC", "p.slug"+desc)
	limit := fmt.Sprintf(" LIMIT %d OFFSET %d", 1+m.IntN(9), m.IntN(2)*7)
	maybe := m.pick(where, where, "")
	return m.pick(
		"SELECT *"+from+where+m.pick("", order, limit),
		"SELECT "+m.pick("*", "p.id", "DISTINCT p.*")+from+maybe+order+limit,
		"SELECT p.id, count(*)"+from+maybe+" GROUP BY p.id"+order+limit,
		"SELECT "+m.pick("count(*)", "count(DISTINCT p.user_id)", "max(p.created)", "min(p.id)", "min(p.score), max(p.score)")+from+where,
		"SELECT EXISTS (SELECT 1"+from+where+")",
		"SELECT p.status, count(*)"+from+where+" GROUP BY 1",
		m.pick("UPDATE posts AS p SET created = created + 1"+where, "DELETE FROM posts AS p"+where+" AND p.id % 50 = 0",
			"DELETE FROM posts WHERE id IN (SELECT p.id"+from+where+order+" LIMIT 1)"))
}

func TestWhatSQLiteSearchesIsNotDownloaded(t *testing.T) {
	statements := 1500
	if need.Long() {
		statements *= 10
	}
	p, m := twin.NewPair(t, twin.Target(twin.Memory).With("ordered=all&cache=0&lambda=2")), mapper{rand.New(rand.NewPCG(1, 0))}
	p.Exec(blog(t, 600))
	p.Reopen("_fk=1&scan=deny")
	ran, failed := 0, 0
	for range statements {
		step := twin.Step{SQL: m.statement()}
		// Without an order, SQLite's scan for the rows that pass a filter is a scan like any other.
		unordered := twin.Step{SQL: step.SQL}
		if !strings.Contains(step.SQL, "ORDER BY") {
			unordered.SQL, _, _ = strings.Cut(step.SQL, " LIMIT ")
		}
		if !usesIndexes(t, p, unordered) {
			continue
		}
		ran++
		if !try(t, p, step) {
			failed++
		}
		if failed == 10 {
			t.FailNow()
		}
	}
	if ran < statements/2 {
		t.Errorf("SQLite used indexes for only %d of %d statements", ran, statements)
	}
}
