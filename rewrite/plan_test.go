package rewrite_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pmcdb/pmcdb/rewrite"
)

var update = flag.Bool("update", false, "rewrite testdata/plans.txt")

const planMark = "    "

// cases returns the lines of testdata/plans.txt, in which each statement is
// followed by its indented plan.
func cases(t testing.TB) []string {
	text, err := os.ReadFile("testdata/plans.txt")
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSuffix(string(text), "\n"), "\n")
}

func planOf(s *rewrite.Schema, statement string) *rewrite.Plan {
	if strings.HasPrefix(statement, "CREATE TRIGGER") {
		return s.PlanTrigger(statement, false)
	}
	return s.Plan(statement)
}

func TestPlans(t *testing.T) {
	schema, want := shop(), cases(t)
	var got []string
	for _, line := range want {
		switch {
		case line == "" || line[0] == '#':
			got = append(got, line)
		case !strings.HasPrefix(line, planMark):
			got = append(got, line, planMark+"=> "+describe(schema, planOf(schema, line)))
		}
	}
	if *update {
		if err := os.WriteFile("testdata/plans.txt", []byte(strings.Join(got, "\n")+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestStateOfTheConnection(t *testing.T) {
	for _, c := range []struct {
		change          func(*rewrite.Schema)
		statement, want string
	}{
		{func(s *rewrite.Schema) { s.CaseSensitiveLike = true }, "SELECT * FROM trip WHERE day LIKE 'a%'", "trip[day{~'a%'}]"},
		{func(s *rewrite.Schema) { s.Functions = []string{"LIKE"} }, "SELECT * FROM trip WHERE note LIKE 'a%'", "scan trip"},
		{func(s *rewrite.Schema) { s.Functions = []string{"abs"} }, "SELECT * FROM trip WHERE id = abs(1)", "scan trip"},
		{func(s *rewrite.Schema) { s.Tables[3].Name = "city" }, "SELECT * FROM city, main.city c WHERE c.id = 1", "city[id(1)]"},
		{func(s *rewrite.Schema) { s.Tables[3].Name = "city" }, "SELECT * FROM stops WHERE stop = 1", "stop[id(1)]; city[id(0.city)]"},
		{
			func(s *rewrite.Schema) { s.Tables[1].Triggers = true },
			"UPDATE stop SET zone = (SELECT size FROM city WHERE id = stop.city) WHERE id = 1", "stop[id(1)]; scan city",
		},
	} {
		schema := shop()
		c.change(schema)
		if got := describe(schema, schema.Plan(c.statement)); got != c.want {
			t.Errorf("%s\ngot  %s\nwant %s", c.statement, got, c.want)
		}
	}
}

func TestOnlyAHintQuotesAnExpression(t *testing.T) {
	v := shop().Plan("SELECT * FROM city WHERE coalesce(code, 'secret') = 'value' OR size = 4711").Tables[0]
	const plain = `add one: CREATE INDEX "city_expression" ON "city"(…); CREATE INDEX "city_size" ON "city"("size")`
	if v.PlainHint != plain || v.Hint != strings.Replace(plain, "…", `coalesce("code", 'secret')`, 1) || v.Reason != "an expression has no searchable index" {
		t.Errorf("%+v", v)
	}
}

func TestLongListsAreCovered(t *testing.T) {
	for _, statement := range []string{
		"SELECT * FROM city WHERE id IN (" + strings.Repeat("?,", 29999) + "?)",
		"SELECT * FROM stop WHERE (city, zone) IN (" + strings.Repeat("(?,?),", 14999) + "(?,?))",
		"SELECT * FROM stop WHERE " + strings.Repeat("city = ? AND zone = ? OR ", 899) + "city = ? AND zone = ?",
	} {
		plan := shop().Plan(statement)
		if len(plan.Steps) != 1 || !plan.Tables[0].Covered {
			t.Fatalf("%.60s: %+v %s", statement, plan.Tables, plan.Failure)
		}
		keys := plan.Steps[0].Lookups[0].Keys
		if got, want := len(keys)*len(keys[0]), strings.Count(statement, "?"); got != want {
			t.Errorf("%.60s: %d terms, want %d", statement, got, want)
		}
	}
}

func TestWorkIsBounded(t *testing.T) {
	doubling := "WITH c0 AS (SELECT 1)"
	for i := range 60 {
		doubling += fmt.Sprintf(", c%d AS (SELECT 1 FROM c%d, c%[2]d)", i+1, i)
	}
	for _, statement := range []string{
		doubling + " SELECT * FROM c60",
		"SELECT * FROM city WHERE " + strings.Repeat("(", 50_000) + "id = 1" + strings.Repeat(")", 50_000),
		"SELECT " + strings.Repeat("(SELECT ", 50_000) + "1" + strings.Repeat(")", 50_000),
	} {
		if plan := shop().Plan(statement); !strings.Contains(plan.Failure, "too complex") {
			t.Errorf("%.60s: %+v", statement, plan)
		}
	}
}

func TestPlainInsertKeepsNoTokens(t *testing.T) {
	schema, statement := shop(), "INSERT INTO city VALUES "+strings.Repeat("(1, 'select', ?),", 10_000)+"(1, 2, 3)"
	if allocations := testing.AllocsPerRun(1, func() { schema.Plan(statement) }); allocations > 5 {
		t.Errorf("%v allocations", allocations)
	}
}

// FuzzPlan checks that no text panics the planner, and that steps only look back.
func FuzzPlan(f *testing.F) {
	for _, line := range cases(f) {
		if !strings.HasPrefix(line, planMark) {
			f.Add(line)
		}
	}
	schema := shop()
	f.Fuzz(func(t *testing.T, statement string) {
		for i, step := range planOf(schema, statement).Steps {
			for _, lookup := range step.Lookups {
				for _, key := range lookup.Keys {
					if key[0].Kind == rewrite.Joined && key[0].Step >= i {
						t.Errorf("step %d draws on step %d", i, key[0].Step)
					}
				}
			}
		}
	})
}

func BenchmarkPlan(b *testing.B) {
	schema := shop()
	for b.Loop() {
		schema.Plan("SELECT * FROM `city` WHERE `city`.`id` = ? AND `city`.`size` IS NULL ORDER BY `city`.`id` LIMIT 1")
	}
}
