package schema

import (
	"slices"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Roots returns the root pages of a table and its indexes.
func (s *Schema) Roots(t *Table) []int64 {
	var roots []int64
	for root, tree := range s.trees {
		if lex.EqualFold(tree.Table, t.Name) {
			roots = append(roots, root)
		}
	}
	return roots
}

// TreesOf returns a table's own object and those of its indexes, by name.
func (d *Definition) TreesOf(table string) []Object {
	trees := slices.DeleteFunc(slices.Clone(d.Objects), func(o Object) bool { return o.Tree == NoTree || !lex.EqualFold(o.Table, table) })
	slices.SortFunc(trees, func(a, b Object) int { return strings.Compare(a.Name, b.Name) })
	return trees
}

// Computes reports whether storing or reading a row can call a function or a collation,
// any of which a connect hook may have supplied.
func (t *Table) Computes() bool {
	collates := func(name string) bool { return !lex.EqualFold(name, CollationName(value.Binary)) }
	return slices.ContainsFunc(t.Columns, func(c Column) bool { return c.Generated }) ||
		slices.ContainsFunc(t.indexes, func(x sqlIndex) bool {
			return x.where != "" || slices.ContainsFunc(x.parts, func(part sqlPart) bool { return part.column < 0 || collates(part.collation) })
		})
}
