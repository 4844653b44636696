package audit

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/audit/infer"
	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/csvfile"
)

// A Column is the data under audit: its distinct values, most frequent first.
type Column struct {
	Name   string
	values []string
	counts infer.Distribution
}

// ReadColumn counts the values of one column. An empty cell among numbers is
// NULL, which no index holds, so it is left out.
func ReadColumn(f *csvfile.File, name string) (*Column, error) {
	at, err := f.Find(name)
	if err != nil {
		return nil, err
	}
	counts := map[string]int{}
	for row, err := range f.Rows() {
		if err != nil {
			return nil, err
		}
		counts[row[at]]++
	}
	if f.Columns[at].Type != csvfile.Text {
		delete(counts, "")
	}
	if len(counts) == 0 || len(counts) == 1 && counts[""] > 0 {
		return nil, fmt.Errorf("column %q has no values to audit", f.Columns[at].Name)
	}
	return newColumn(f.Columns[at].Name, counts), nil
}

func newColumn(name string, counts map[string]int) *Column {
	c := &Column{Name: name, values: slices.SortedFunc(maps.Keys(counts), func(a, b string) int {
		return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b))
	})}
	for _, v := range c.values {
		c.counts = append(c.counts, counts[v])
	}
	return c
}

// strangers returns n values that the column does not have.
func (c *Column) strangers(n int) []string {
	taken := make(map[string]bool, len(c.values))
	for _, v := range c.values {
		taken[v] = true
	}
	var out []string
	for i := 0; len(out) < n; i++ {
		if v := fmt.Sprint("x", i); !taken[v] {
			out = append(out, v)
		}
	}
	return out
}
