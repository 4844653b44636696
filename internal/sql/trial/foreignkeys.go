package trial

import (
	"slices"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/fault"
	"github.com/pmcdb/pmcdb/internal/sql/fetch"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/sql/statement"
	"github.com/pmcdb/pmcdb/internal/value"
)

// noteForeignKeys asks for the old parent too: SQLite counts violations, and takes
// one off for each row that leaves without a parent.
func (ch *checks) noteForeignKeys(seen *scratch.Change, rowidUnknown bool) {
	t := seen.Table
	for _, k := range t.Parents {
		ch.parent(k, seen.Old)
		if !rowidUnknown || !slices.Contains(k.From, t.Rowid) {
			ch.parent(k, seen.New)
		}
	}
	for _, k := range t.Children {
		if seen.Old != nil && (seen.New == nil || slices.ContainsFunc(k.To, func(at int) bool { return seen.Old[at] != seen.New[at] })) {
			ch.children(k, seen.Old)
		}
		// The orphans at hand could cancel a violation that all of them would not.
		if k.Child == t && k.ChildIndex != nil && seen.Event == scratch.AfterInsert {
			ch.children(k, seen.New)
		}
		// When a key is set to its old value, its children are counted out and in. If there are
		// any, a row that is its own child may be counted in as well.
		if k.Child == t && seen.Event == scratch.BeforeUpdate && ch.p.Assigns(t, k.To) {
			ch.children(k, seen.Old)
		}
	}
}

func (ch *checks) parent(k *schema.ForeignKey, child []value.Value) {
	if child == nil || !k.Refers(child) {
		return
	}
	if k.ParentIndex == nil {
		ch.scan(statement.UnsearchableParent(k))
		return
	}
	ch.probe(k.Parent, k.ParentIndex, k.ParentKey(child)...)
}

func (ch *checks) children(k *schema.ForeignKey, parent []value.Value) {
	if k.ChildIndex == nil {
		ch.scan(statement.UnsearchableChildren(k))
		return
	}
	key := parent[k.To[0]]
	ch.probe(k.Child, k.ChildIndex, key)
	if k.MayMatchNumbersAsText() && key.Kind() == value.KindText && ch.err == nil {
		var number value.Value
		number, ch.err = ch.w.scratch.NumberSpelledBy(key)
		ch.probe(k.Child, k.ChildIndex, number)
	}
}

// noteOrphans asks for the children of new parents: while SQLite counts a violation,
// it takes one off for each orphan that is adopted.
func (ch *checks) noteOrphans(seen []scratch.Change) {
	for _, change := range seen {
		for _, k := range change.Table.Children {
			// An update whose cascade fails is not seen again.
			if written(change) || change.Event == scratch.BeforeUpdate {
				ch.children(k, change.New)
			}
		}
	}
}

func written(change scratch.Change) bool {
	return change.Event == scratch.AfterInsert || change.Event == scratch.AfterUpdate
}

// violation is what a trial did to foreign keys.
type violation struct {
	failed, unresolved bool
	// orphaned says that it wrote a row without its parent, if only for a while, and can
	// write to a parent table.
	orphaned bool
	// displaced says that it took a parent's key away, and wrote another.
	displaced bool
}

func (w *writer) violationOf(p *statement.Program, seen []scratch.Change, outcome error) violation {
	if !w.scratch.ForeignKeys() {
		return violation{}
	}
	return violation{fault.HasCode(outcome, sqlite3.ErrConstraintForeignKey), w.scratch.UnresolvedKeys(), w.orphans(p, seen), displaces(seen)}
}

func displaces(seen []scratch.Change) (removed bool) {
	wrote := false
	for i := range seen {
		change := &seen[i]
		for _, k := range change.Table.Children {
			if change.New == nil || k.ParentIndex != nil && changesKey(change, k.ParentIndex) {
				removed, wrote = removed || change.Old != nil, wrote || change.New != nil
			}
		}
	}
	return removed && wrote
}

// dependsOnWatchers reports whether SQLite may judge the keys otherwise without them. For one
// row and no trigger it stops at the first violation, and otherwise counts up and down. And it
// skips a new row's check if the trigger that it compiled last is that key's SET NULL.
func (v violation) dependsOnWatchers(outcome error) bool {
	return v.failed || v.orphaned && (outcome == nil || scratch.Is(outcome, sqlite3.ErrConstraint))
}

func (w *writer) orphans(p *statement.Program, seen []scratch.Change) bool {
	if !p.WritesParent() {
		return false
	}
	later := map[string]bool{} // the parents' keys that were written with the row at hand, or after it
	for _, change := range slices.Backward(seen) {
		if !written(change) {
			continue
		}
		for _, k := range change.Table.Children {
			if x := k.ParentIndex; x != nil && changesKey(&change, x) {
				later[fetch.Probe{Table: k.Parent, Index: x, Key: x.KeyIn(change.New)}.Name()] = true
			}
		}
		for _, k := range change.Table.Parents {
			if k.ParentIndex == nil || !k.Refers(change.New) || !slices.Contains(p.Touched, k.Parent) {
				continue
			}
			parent, err := w.fetcher.AppendProbe(nil, k.Parent, k.ParentIndex, k.ParentKey(change.New))
			if err != nil || later[parent[0].Name()] {
				return true
			}
			// SQLite may miss a row that is its own parent, while it has it out of the index.
			if k.Parent == k.Child && parent[0].Name() == (fetch.Probe{Table: k.Parent, Index: k.ParentIndex, Key: k.ParentIndex.KeyIn(change.New)}).Name() {
				return true
			}
			if found, err := w.scratch.RowsWithKey(k.Parent, k.ParentIndex, parent[0].Key); err != nil || len(found) == 0 {
				return true
			}
		}
	}
	return false
}
