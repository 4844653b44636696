package schema

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
)

// An ordered index on several parts also finds the rows with a value of the first. So it replaces
// an implied index on that part, which is then recorded as switched off. A client that knows
// nothing of this leaves such an index alone, and scans where it would have used it.

// prefixes returns a view of each ordered index on several parts that has only the first.
func prefixes(indexes []*Index) (views []*Index) {
	for _, x := range indexes {
		if x.Ordered && len(x.Key) > 1 {
			view := &Index{x.Index}
			view.Key, view.Unique = x.Key[:1], false
			views = append(views, view)
		}
	}
	return views
}

func replaces(views []*Index, implied *Index) bool {
	part := implied.Key[0]
	return slices.ContainsFunc(views, func(view *Index) bool {
		return view.Key[0].Column == part.Column && view.Key[0].Collation == part.Collation
	})
}

// replaceable reports whether an index is implied, and either ordered itself or there for a foreign key.
// Any other gives a query's equality the padding that an ordered index lacks.
func (t *Table) replaceable(x *Index) bool {
	if _, declared := t.declared(x); declared || x.Name == t.Name {
		return false
	}
	return x.Ordered || slices.ContainsFunc(t.references, func(r reference) bool { return t.refersBy(r, x.Key[0]) })
}

func (t *Table) refersBy(r reference, part client.KeyPart) bool {
	return !t.IsDerived(part.Column) && slices.Contains(r.from, part.Column-t.first)
}
