package rewrite_test

import (
	"database/sql"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	_ "github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/rewrite"
)

func sqlLiteral(v value.Value) string {
	switch v.Kind() {
	case value.KindInt:
		return strconv.FormatInt(v.Int(), 10)
	case value.KindText:
		return lex.QuoteString(v.Text())
	case value.KindBlob:
		return fmt.Sprintf("x'%x'", v.Text())
	default:
		return "NULL"
	}
}

// model executes plans on plain SQLite, by the letter of the package's
// documentation. The table all_T holds all rows of T, and ix_T_N the keys of
// its index N, under the affinities and collations of the index's parts.
type model struct {
	t      *testing.T
	db     *sql.DB
	schema *rewrite.Schema
	args   []string // the statement's arguments, as SQL
	row    string   // the table whose one row is NEW
}

func newModel(t *testing.T, g *generator) *model {
	db, err := sql.Open("sqlite3", ":memory:")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	db.SetMaxOpenConns(1)
	m := &model{t: t, db: db, schema: g.schema}
	for i := range g.schema.Tables {
		m.create(&g.schema.Tables[i], g)
	}
	for _, view := range g.schema.Views {
		m.must(view.SQL)
	}
	return m
}

func (m *model) create(table *rewrite.Table, g *generator) {
	columns := "id INTEGER PRIMARY KEY"
	for _, c := range table.Columns[1:] {
		columns += ", " + c.Name + " " + typeNames[c.Affinity] + collate(c.Collation)
	}
	m.must("CREATE TABLE %s(%s)", table.Name, columns)
	m.must("CREATE TABLE all_%s(%s)", table.Name, columns)
	for id := range 14 {
		m.must("INSERT INTO all_%s VALUES(%d, %s)", table.Name, id, g.list(len(table.Columns)-1, g.literal))
	}
	for n, index := range table.Indexes {
		var declared, keys []string
		for i, part := range index.Parts {
			declared = append(declared, fmt.Sprintf("k%d %s%s", i, typeNames[part.Affinity], collate(part.Collation)))
			if keys = append(keys, part.Expr); part.Expr == "" {
				keys[i] = columnName(table, part.Column)
			}
		}
		m.must("CREATE TABLE ix_%s_%d(%s, k%d INTEGER)", table.Name, n, strings.Join(declared, ", "), len(keys))
		m.must("INSERT INTO ix_%s_%d SELECT %s, id FROM all_%[1]s", table.Name, n, strings.Join(keys, ", "))
	}
}

// run returns a statement's rows, each as one text.
func (m *model) run(statement string) ([]string, error) {
	rows, err := m.db.Query(statement)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var texts []string
	for rows.Next() {
		names, _ := rows.Columns()
		cells := make([]any, len(names))
		for i := range cells {
			cells[i] = &cells[i]
		}
		if err := rows.Scan(cells...); err != nil {
			return nil, err
		}
		texts = append(texts, fmt.Sprint(cells...))
	}
	return texts, rows.Err()
}

func (m *model) must(format string, args ...any) []string {
	if len(args) > 0 {
		format = fmt.Sprintf(format, args...)
	}
	rows, err := m.run(format)
	if err != nil {
		m.t.Fatalf("%s: %v", format, err)
	}
	return rows
}

// bind replaces parameters by expressions that have no affinity either.
func (m *model) bind(statement string) string {
	var (
		params lex.Params
		text   strings.Builder
	)
	for t := range lex.Tokens(statement) {
		if t.Kind == lex.Param {
			t.Text = "coalesce(NULL, " + m.args[params.Number(t)%len(m.args)] + ")"
		}
		text.WriteString(t.Text + " ")
	}
	return text.String()
}

// load leaves in the tables what the plan fetches, and the extra rows.
func (m *model) load(plan *rewrite.Plan, extra string) {
	for depth, done := 0, false; !done; depth++ {
		fetched := make([][]string, len(plan.Steps))
		var walks []func() bool
		for i, step := range plan.Steps {
			if len(step.Lookups) == 0 && step.Query == "" {
				fetched[i] = m.must("SELECT id FROM all_%s", step.Table)
			}
			for _, l := range step.Lookups {
				s := search{model: m, plan: plan, fetched: fetched, table: step.Table, Lookup: l}
				fetched[i] = append(fetched[i], s.rows(depth, extra)...)
				walks = append(walks, func() bool { return s.walked(depth) })
			}
		}
		m.fill(plan, fetched, extra)
		done = !slices.ContainsFunc(walks, func(walked func() bool) bool { return !walked() })
	}
}

func (m *model) fill(plan *rewrite.Plan, fetched [][]string, extra string) {
	wanted := map[string]string{}
	for _, table := range m.schema.Tables {
		wanted[table.Name] = extra
	}
	for i, step := range plan.Steps {
		if step.Query == "" {
			wanted[step.Table] += " OR id IN (" + strings.Join(fetched[i], ",") + ")"
		}
	}
	for _, v := range plan.Tables {
		if !v.Covered {
			wanted[v.Table] = "1"
		}
	}
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		m.must("DELETE FROM %s", name)
		m.must("INSERT INTO %s SELECT * FROM all_%[1]s WHERE %s", name, wanted[name])
	}
}

// search is one lookup of one step.
type search struct {
	*model
	rewrite.Lookup
	plan    *rewrite.Plan
	fetched [][]string
	table   string
}

func (s search) parts() int { return len(tableNamed(s.schema, s.table).Indexes[s.Index].Parts) }

// term spells a term, and notes the step that it draws on.
func (s search) term(t rewrite.Term, from *string) string {
	switch t.Kind {
	case rewrite.Param:
		return s.bind(fmt.Sprint("?", t.Param))
	case rewrite.Expr:
		return "+(" + s.bind(t.SQL) + ")"
	case rewrite.Joined:
		if query := s.plan.Steps[t.Step].Query; query != "" {
			*from = "(" + s.bind(query) + ") j WHERE 1"
			if strings.HasPrefix(query, "VALUES") {
				return fmt.Sprint("+j.column", t.Column+1)
			}
			return "+j.value"
		}
		source := s.plan.Steps[t.Step].Table
		*from = fmt.Sprintf("all_%s j WHERE j.id IN (%s)", source, strings.Join(s.fetched[t.Step], ","))
		if t.SQL != "" {
			return fmt.Sprintf("+(SELECT %s FROM all_%s WHERE id = j.id)", s.bind(t.SQL), source)
		}
		return "+j." + columnName(tableNamed(s.schema, source), t.Column)
	case rewrite.New:
		return fmt.Sprintf("+(SELECT %s FROM all_%s WHERE id = 3)", columnName(tableNamed(s.schema, s.row), t.Column), s.row)
	default:
		return sqlLiteral(t.Value)
	}
}

// where spells a range as a condition on the index's table.
func (s search) where(r rewrite.Range) string {
	from, tests := "(SELECT 1) WHERE 1", ""
	for i, t := range r.Equal {
		tests += fmt.Sprintf(" AND k%d %s %s", i, map[bool]string{true: "IS", false: "="}[t.Is], s.term(t, &from))
	}
	for operator, bound := range map[string]rewrite.Bound{">": r.Low, "<": r.High} {
		var columns, values []string
		for i, t := range bound.Key {
			columns, values = append(columns, fmt.Sprint("k", len(r.Equal)+i)), append(values, s.term(t, &from))
		}
		if !bound.Open {
			operator += "="
		}
		if len(columns) > 0 {
			tests += fmt.Sprintf(" AND (%s) %s (%s)", strings.Join(columns, ","), operator, strings.Join(values, ","))
		}
	}
	if p := r.Pattern; p != nil {
		tests += fmt.Sprintf(" AND k%d %s %s", len(r.Equal), map[bool]string{true: "GLOB", false: "LIKE"}[p.Glob], s.term(p.Term, &from))
	}
	if r.Nulls != rewrite.WithNulls {
		tests += fmt.Sprintf(" AND (k%d IS NULL) = %t", len(r.Equal), r.Nulls == rewrite.OnlyNulls)
	}
	return "EXISTS (SELECT 1 FROM " + from + tests + ")"
}

// selectFrom reads a range, in the walk's order if there is one.
func (s search) selectFrom(what string, r rewrite.Range) string {
	query := fmt.Sprintf("SELECT %s FROM ix_%s_%d WHERE %s", what, s.table, s.Index, s.where(r))
	if s.Walk == nil {
		return query
	}
	var terms []string
	for i := s.Walk.Skip; i <= s.parts(); i++ {
		terms = append(terms, fmt.Sprint("k", i))
	}
	if s.Walk.NullsHigh {
		terms = slices.Insert(terms, 0, terms[0]+" IS NULL")
	}
	direction := map[bool]string{true: " DESC"}[s.Walk.Desc]
	return query + " ORDER BY " + strings.Join(terms, direction+", ") + direction
}

// rows returns the ids that the lookup finds, taking depth rows of each range of a walk.
// As in the driver, the extra rows at hand count too if they are in such a range.
func (s search) rows(depth int, extra string) (ids []string) {
	ranges := slices.Clone(s.Ranges)
	for _, key := range s.Keys {
		ranges = append(ranges, rewrite.Range{Equal: key})
	}
	for _, r := range ranges {
		found := s.must(s.selectFrom(fmt.Sprint("k", s.parts()), r))
		if s.Walk != nil {
			atHand := s.must("SELECT id FROM all_%s WHERE id IN (%s) AND %s", s.table, strings.Join(found, ","), extra)
			found = append(found[:min(depth, len(found))], atHand...)
		}
		ids = append(ids, found...)
	}
	return ids
}

// walked reports whether each range has been read past the probe's last row.
func (s search) walked(depth int) bool {
	w := s.Walk
	if w == nil || w.Limit.Value.Int() == 0 {
		return true
	}
	s.must("DROP TABLE IF EXISTS last")
	probe := fmt.Sprintf("CREATE TABLE last AS %s LIMIT 1 OFFSET %s + %s - 1", s.bind(w.Probe), s.term(w.Limit, nil), s.term(w.Offset, nil))
	if _, err := s.run(probe); err != nil {
		// SQLite resolves no names in a part of a statement that it never uses. The driver then reads on to the end.
		if !strings.HasPrefix(err.Error(), "no such column: ") && !strings.HasPrefix(err.Error(), "ambiguous column name: ") {
			s.t.Fatalf("%s: %v", probe, err)
		}
		s.must("CREATE TABLE last(none)")
	}
	beyond := "0"
	if w.AnyTie {
		beyond = "1"
	}
	names := s.must("SELECT name FROM pragma_table_info('last')")
	for i, name := range slices.Backward(names) {
		low, high := fmt.Sprint("k", w.Skip+i), "+last."+lex.Quote(name)
		above := fmt.Sprintf("coalesce(%s %s %s, (%[1]s IS NULL) = %[4]t)", low, map[bool]string{true: "<", false: ">"}[w.Desc], high, w.Desc != (w.NullsHigh && i == 0))
		beyond = fmt.Sprintf("iif(%s IS %s, %s, %s)", low, high, beyond, above)
	}
	for _, r := range s.Ranges {
		next := s.must("%s LIMIT 1 OFFSET %d", s.selectFrom("EXISTS (SELECT 1 FROM last WHERE "+beyond+")", r), depth)
		if len(next) > 0 && next[0] == "0" {
			return false
		}
	}
	return true
}
