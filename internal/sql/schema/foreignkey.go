package schema

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/value"
)

// ForeignKey is a reference between two tables that exist.
type ForeignKey struct {
	Child, Parent *Table
	// From and To are positions in the child's and the parent's rows. To is empty
	// if the parent lacks the columns, which SQLite reports when it matters.
	From, To []int
	// ParentIndex finds a child's parent, and ChildIndex, from To[0] alone, all of
	// a parent's children. Either is nil where only a scan does. ChildIndex may be the
	// first part of an ordered index.
	ParentIndex, ChildIndex *Index
}

// Refers reports whether a child's row names a parent: a NULL names none.
func (k *ForeignKey) Refers(child []value.Value) bool {
	return !slices.ContainsFunc(k.From, func(at int) bool { return child[at].IsNull() })
}

// ParentKey returns the key in ParentIndex that a child's row names.
func (k *ForeignKey) ParentKey(child []value.Value) []value.Value {
	key := make([]value.Value, len(k.To))
	for i, part := range k.ParentIndex.Key {
		key[i] = child[k.From[slices.Index(k.To, part.Column)]]
	}
	return key
}

// HasForeignKeys reports whether a write to the table involves any foreign key, even one
// whose parent does not exist.
func (t *Table) HasForeignKeys() bool { return len(t.references)+len(t.Children) > 0 }

func (s *Schema) linkForeignKeys() {
	for _, child := range s.Tables {
		for _, r := range child.references {
			parent := s.Table(r.parent)
			if parent == nil {
				continue
			}
			k := &ForeignKey{Child: child, Parent: parent}
			to := parent.primaryKey
			if len(r.to) > 0 {
				to = nil
				for _, name := range r.to {
					to = append(to, parent.ColumnNumber(name))
				}
			}
			for i, column := range r.from {
				k.From = append(k.From, child.Position(column))
				if len(to) == len(r.from) && !slices.Contains(to, -1) {
					k.To = append(k.To, parent.Position(to[i]))
				}
			}
			child.Parents, parent.Children = append(child.Parents, k), append(parent.Children, k)
		}
	}
}

// childMatch says how SQLite compares the first column of the child with the
// parent's: in the parent's collation, and as numbers if either is numeric.
func (k *ForeignKey) childMatch() (collation value.Collation, readAsNumber, ok bool) {
	if len(k.To) == 0 {
		return 0, false, false
	}
	parent := k.Parent.Column(k.To[0])
	collation, ok = value.ParseCollation(parent.Collation)
	return collation, parent.Affinity.IsNumeric() && !k.Child.Column(k.From[0]).Affinity.IsNumeric(), ok
}

// MayMatchNumbersAsText reports whether a number in the child's first column can refer to
// the parent that has its text. It always does when SQLite looks for a child's parent, and
// in some versions also when it looks for a parent's children.
func (k *ForeignKey) MayMatchNumbersAsText() bool {
	return k.Parent.Column(k.To[0]).Affinity == Text && k.Child.Column(k.From[0]).Affinity != Text
}

// findsChildren reports whether a lookup in an index of the child misses none.
// Rows that are equal in BINARY are equal in every collation.
func (k *ForeignKey) findsChildren(key []client.KeyPart) bool {
	collation, readAsNumber, ok := k.childMatch()
	if !ok || len(key) != 1 || collation != value.Binary && collation != key[0].Collation {
		return false
	}
	if position := key[0].Column; k.Child.IsDerived(position) {
		column := k.Child.DerivedAt(position).NumericOf
		return column >= 0 && k.Child.Position(column) == k.From[0]
	}
	return !readAsNumber && key[0].Column == k.From[0]
}

// SwitchedOff returns an index that would find a parent's children if it were stored, or nil.
func (k *ForeignKey) SwitchedOff() *Index {
	return find(k.Child.off, func(x *Index) bool { return k.findsChildren(x.Key[:1]) })
}

func (k *ForeignKey) findsParent(key []client.KeyPart) bool {
	return len(key) == len(k.To) && !slices.ContainsFunc(key, func(part client.KeyPart) bool {
		if !slices.Contains(k.To, part.Column) {
			return true
		}
		collation, builtIn := value.ParseCollation(k.Parent.Column(part.Column).Collation)
		return part.Column != k.Parent.Rowid && (!builtIn || collation != part.Collation)
	})
}

// resolve points the constraints at the stored indexes that serve them.
func (s *Schema) resolve() {
	for _, t := range s.Tables {
		t.Constraints, t.prefixes = nil, prefixes(t.Indexes)
		if !t.WithoutRowid {
			t.Constraints = append(t.Constraints, t.Indexes[0])
		}
		for _, x := range t.indexes {
			switch {
			case !x.unique:
			case !x.builtIn():
				t.Constraints = append(t.Constraints, nil)
			case x.primary && t.WithoutRowid:
				t.Constraints = append(t.Constraints, t.Indexes[0])
			default:
				t.Constraints = append(t.Constraints, find(t.Indexes[1:], func(stored *Index) bool { return stored.Name == x.name }))
			}
		}
		for _, k := range t.Parents {
			k.ChildIndex = find(slices.Concat(t.Indexes, t.prefixes), func(x *Index) bool { return k.findsChildren(x.Key) })
			k.ParentIndex = find(k.Parent.Indexes, func(x *Index) bool { return k.findsParent(x.Key) })
		}
	}
}

func find(indexes []*Index, wanted func(*Index) bool) *Index {
	if i := slices.IndexFunc(indexes, wanted); i >= 0 {
		return indexes[i]
	}
	return nil
}
