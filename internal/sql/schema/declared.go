package schema

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
)

// Term is one part of an index as its CREATE INDEX has it.
type Term struct {
	// Column is the number of a column, or -1 for Expression.
	Column     int
	Expression string
	Affinity   Affinity
	Collation  string
}

func (t *Table) declared(x *Index) (sqlIndex, bool) {
	i := slices.IndexFunc(t.indexes, func(declared sqlIndex) bool { return declared.name == x.Name })
	if i < 0 {
		return sqlIndex{}, false
	}
	return t.indexes[i], true
}

// Terms returns all parts of SQLite's index of the same name, and its predicate if it is partial. It
// returns nothing if there is none, or if a custom collation means that not all could be stored.
func (t *Table) Terms(x *Index) (terms []Term, where string) {
	declared, ok := t.declared(x)
	if !ok || !declared.builtIn() {
		return nil, ""
	}
	for _, part := range declared.parts {
		affinity := castAffinity(part.expression)
		if part.column >= 0 {
			affinity = t.Columns[part.column].Affinity
		}
		terms = append(terms, Term{part.column, part.expression, affinity, part.collation})
	}
	return terms, declared.where
}

// Mirrors reports whether SQLite has a tree of the same name whose rows are in the order of an
// ordered index: by its whole key, ascending, and then by rowid.
func (t *Table) Mirrors(x *Index) bool {
	if t.WithoutRowid || !x.Ordered {
		return false
	}
	declared, _ := t.declared(x)
	descends := slices.ContainsFunc(x.Key, func(part client.KeyPart) bool { return part.Desc })
	return x == t.Indexes[0] || len(declared.parts) == len(x.Key) && !descends
}

// SwitchedOff returns the indexes that the table could have and does not store.
func (t *Table) SwitchedOff() []*Index { return t.off }
