package rewrite_test

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/pmcdb/pmcdb/rewrite"
)

// answer runs a statement on the loaded rows and undoes it.
func (m *model) answer(statements ...string) (rows []string, err error) {
	m.must("BEGIN")
	defer m.must("ROLLBACK")
	for _, statement := range statements {
		if rows, err = m.run(m.bind(statement)); err != nil {
			break
		}
	}
	return rows, err
}

// agree checks that the planned rows, alone or with others, give the answer that all rows do.
func (m *model) agree(g *generator, plan func() *rewrite.Plan, statements ...string) (covered int) {
	m.args = []string{g.literal(), g.literal(), g.literal()}
	m.fill(&rewrite.Plan{}, nil, "1")
	want, err := m.answer(statements...)
	if err != nil {
		return 0 // only statements that SQLite accepts are planned
	}
	p := plan()
	if p.Failure != "" {
		m.t.Errorf("%s\nis not planned: %s", statements[0], p.Failure)
		return 0
	}
	for _, extra := range []string{"0", fmt.Sprintf("id %% 3 = %d", g.IntN(3))} {
		m.load(p, extra)
		if got, err := m.answer(statements...); err != nil || !slices.Equal(got, want) {
			m.t.Fatalf("%s\narguments %v, extra rows %s\nplan %s\ngot  %q, %v\nwant %q\n%s",
				statements[0], m.args, extra, describe(m.schema, p), got, err, want,
				m.must("SELECT sql || char(10) FROM sqlite_master WHERE name NOT LIKE 'all%'"))
		}
	}
	for _, v := range p.Tables {
		if v.Covered {
			covered++
		}
	}
	return covered
}

func eachSeed(t *testing.T, seeds uint64, test func(*generator, *model) (covered int)) {
	if os.Getenv("PMCDB_TEST_LONG") != "" {
		seeds *= 20
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			g := newGenerator(seed)
			m := newModel(t, g)
			covered := 0
			for range 120 {
				covered += test(g, m)
			}
			if covered == 0 {
				t.Error("no table was ever covered, so nothing was shown")
			}
		})
	}
}

func TestPlannedRowsGiveSQLitesAnswer(t *testing.T) {
	eachSeed(t, 30, func(g *generator, m *model) int {
		statement := g.statement()
		return m.agree(g, func() *rewrite.Plan { return g.schema.Plan(statement) }, statement)
	})
}

func TestPlannedRowsServeATrigger(t *testing.T) {
	eachSeed(t, 6, func(g *generator, m *model) int {
		m.row = "w"
		m.must("CREATE TABLE IF NOT EXISTS log(seen)")
		g.sources = []string{"t", "u"}
		trigger := fmt.Sprintf("CREATE TRIGGER note AFTER INSERT ON w WHEN %s IS NOT 1 BEGIN UPDATE t SET a = NEW.b WHERE %s; INSERT INTO log VALUES (changes()), (%s); END",
			g.scalar([]string{"NEW"}), g.condition([]string{"t"}, []string{"new"}, 0), g.scalar([]string{"new"}))
		return m.agree(g, func() *rewrite.Plan { return g.schema.PlanTrigger(trigger, false) },
			trigger, "REPLACE INTO w SELECT * FROM all_w WHERE id = 3", "SELECT * FROM log")
	})
}
