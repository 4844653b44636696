package twin

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"
)

// Pair is one connection to pmcdb and one to SQLite, kept in step.
type Pair struct {
	Subject, Plain *sql.DB
	t              testing.TB
	subject, plain Database
	keepers        []*sql.DB
}

// NewPair opens both of the target's databases.
func NewPair(t testing.TB, target Target) *Pair {
	t.Helper()
	p := &Pair{t: t}
	p.subject, p.plain = target(t)
	p.keepers = []*sql.DB{p.subject.keep(t), p.plain.keep(t)}
	p.open("")
	return p
}

func (p *Pair) open(options string) {
	p.t.Helper()
	p.Subject, p.Plain = p.subject.With(options).Open(p.t), p.plain.With(options).Open(p.t)
	p.Subject.SetMaxOpenConns(1)
	p.Plain.SetMaxOpenConns(1)
}

// Reopen closes both connections and opens them with the given DSN options.
func (p *Pair) Reopen(options string) {
	p.t.Helper()
	Must(p.t, errors.Join(p.Subject.Close(), p.Plain.Close()))
	p.open(options)
	if p.plain.shared() {
		// A shared cache outlives the connection, and with it the schema as that had it.
		Must(p.t, Exec(p.Plain, "PRAGMA writable_schema = RESET; SELECT count(*) FROM sqlite_master").Err)
	}
}

// Close frees both databases before the test ends.
func (p *Pair) Close() {
	for _, db := range append(p.keepers, p.Subject, p.Plain) {
		db.Close()
	}
}

// Exec runs a script that must succeed alike on both sides.
func (p *Pair) Exec(script string, args ...any) {
	p.t.Helper()
	p.agree(script, Exec(p.Subject, script, args...), Exec(p.Plain, script, args...))
}

// Query runs a query that must succeed alike on both sides, and returns its rows.
func (p *Pair) Query(query string, args ...any) [][]any {
	p.t.Helper()
	want := Query(p.Plain, query, args...)
	p.agree(query, Query(p.Subject, query, args...), want)
	return want.Rows
}

func (p *Pair) agree(query string, got, want Outcome) {
	p.t.Helper()
	if err := errors.Join(want.Err, Diff(got.Lines(), want.Lines())); err != nil {
		p.t.Fatalf("%.300s\n%v", query, err)
	}
}

// Run plays one line of a case file, and reports how pmcdb departed from it.
func (p *Pair) Run(step Step) error {
	if step.Reopen {
		p.Reopen(step.Options)
		return nil
	}
	got := step.On(p.Subject)
	switch {
	case step.Refused != nil:
		if got.Err == nil || !step.Refused.MatchString(got.Err.Error()) {
			return fmt.Errorf("want a refusal, got %s", DescribeError(got.Err))
		}
	case step.Shows != nil:
		if got.Err != nil || !step.Shows.MatchString(got.Text()) {
			return fmt.Errorf("got %s and these rows:\n%s", DescribeError(got.Err), got.Text())
		}
	default:
		want := step.On(p.Plain)
		if !step.MayFail && step.Fails != (want.Err != nil) {
			return fmt.Errorf("the case is marked wrongly: SQLite gave %s", DescribeError(want.Err))
		}
		return Diff(got.Lines(), want.Lines())
	}
	return nil
}

// Play runs a case file, and reports its first few differences.
func (p *Pair) Play(script string) {
	p.t.Helper()
	steps, err := Parse(script)
	Must(p.t, err)
	differences := 0
	for _, step := range steps {
		if err := p.Run(step); err != nil {
			p.t.Errorf("line %d: %s\n%v", step.Number, step.Line, err)
			if differences++; differences == 5 {
				p.t.FailNow()
			}
		}
	}
}

// Quote returns a name as a SQL identifier.
func Quote(name string) string {
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// SameContents ends the test if DiffContents finds a difference.
func (p *Pair) SameContents() {
	p.t.Helper()
	Must(p.t, p.DiffContents())
}

// everyTable writes a query for each table. Its unary plus keeps go-sqlite3
// from converting dates and booleans. ANALYZE writes its rows in the order of a hash table.
const everyTable = `
	SELECT printf('SELECT %s%s FROM main."%w"', iif(t.wr OR t.name GLOB 'sqlite_*', '', '_rowid_, '), group_concat(printf('+"%w"', c.name)), t.name)
		|| iif(t.name = 'sqlite_stat1', ' ORDER BY 1, 2', '')
	FROM pragma_table_list t, pragma_table_xinfo(t.name, 'main') c
	WHERE t.schema = 'main' AND t.type = 'table' AND t.name <> 'sqlite_schema' GROUP BY t.name
	UNION ALL SELECT 'SELECT type, name, tbl_name, sql FROM sqlite_master'`

// DiffContents compares the schemas, and every row of every table as it is stored.
func (p *Pair) DiffContents() error {
	queries := Query(p.Plain, everyTable)
	for _, row := range queries.Rows {
		query := fmt.Sprint(row[0])
		want := Query(p.Plain, query)
		if err := errors.Join(want.Err, Diff(Query(p.Subject, query).Lines(), want.Lines())); err != nil {
			return fmt.Errorf("%s\n%w", query, err)
		}
	}
	return queries.Err
}
