package rewrite_test

import (
	"fmt"

	"github.com/pmcdb/pmcdb/rewrite"
)

func ExampleSchema_Plan() {
	schema := &rewrite.Schema{Tables: []rewrite.Table{{
		Name:    "staff",
		Columns: []rewrite.Column{{Name: "name", Affinity: rewrite.Text}, {Name: "age", Affinity: rewrite.Integer}},
		Indexes: []rewrite.Index{{Name: "staff_name", Parts: []rewrite.Part{{Column: 0, Affinity: rewrite.Text}}}},
	}}}

	plan := schema.Plan("SELECT age FROM staff WHERE name IN ('Ada', ?)")
	keys := plan.Steps[0].Lookups[0].Keys
	fmt.Println(plan.Tables[0].Covered, keys[0][0].Value.Text(), keys[1][0].Param)

	verdict := schema.Plan("SELECT name FROM staff WHERE age = 36").Tables[0]
	fmt.Println(verdict.Covered, verdict.Reason)
	fmt.Println(verdict.Hint)
	// Output:
	// true Ada 1
	// false "age" has no searchable index
	// add one: CREATE INDEX "staff_age" ON "staff"("age")
}
