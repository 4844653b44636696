package conn

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/schema"
	"github.com/pmcdb/pmcdb/internal/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
)

// checks collects what a trial's outcome depends on. The probes follow from the keys
// that were written, never from whether they turned out to exist.
type checks struct {
	c      *Conn
	p      *program
	batch  []probe
	scans  []scan
	ranges []*reading // that triggers read
	// inserts follows the choice of rowids in each table.
	inserts map[*schema.Table]*inserts
	err     error
}

// check fetches what a trial depended on, until that brings new rows or nothing is
// left to ask.
func (c *Conn) check(ctx context.Context, k call, seen []scratch.Change, outcome error) error {
	for c.tx.loaded == len(c.tx.loads) {
		ch := checks{c: c, p: k.program, inserts: map[*schema.Table]*inserts{}}
		for i := range seen {
			ch.note(&seen[i])
		}
		for t, in := range ch.inserts {
			ch.confirmRowids(t, in)
		}
		asked, err := ch.fetch(ctx)
		if err == nil && !asked {
			ch.noteFailure(seen, outcome)
			asked, err = ch.fetch(ctx)
		}
		if err != nil || !asked {
			return err
		}
	}
	return nil
}

func (ch *checks) fetch(ctx context.Context) (asked bool, err error) {
	c := ch.c
	if _, failed := errors.AsType[keyError](ch.err); failed {
		ch.err = nil
		for _, t := range ch.p.touched {
			ch.scan(scan{t, "a key that a trigger needs cannot be computed", ""})
		}
	}
	if ch.err != nil {
		return false, ch.err
	}
	for _, s := range ch.scans {
		if asked = true; s.reason == "" {
			err = c.scan(ctx, s.table)
		} else {
			err = c.scanIfAllowed(ctx, s)
		}
		if err != nil {
			return false, err
		}
	}
	if err := c.read(ctx, ch.ranges); err != nil {
		return false, err
	}
	looked, err := c.fetch(ctx, ch.batch)
	ch.batch, ch.scans, ch.ranges = nil, nil, nil
	return asked || looked, err
}

// matters reports whether the statement can look at rows of a table that are missing.
func (ch *checks) matters(t *schema.Table) bool {
	return slices.Contains(ch.p.touched, t) && !ch.c.tx.holds(t)
}

// scan asks for a whole table. Without a reason, scan=deny does not apply.
func (ch *checks) scan(s scan) {
	if ch.matters(s.table) && !slices.ContainsFunc(ch.scans, func(other scan) bool { return other.table == s.table }) {
		ch.scans = append(ch.scans, s)
	}
}

func unsearchableParent(k *schema.ForeignKey) scan {
	return scan{k.Parent, fmt.Sprintf("the key that %q refers to has no searchable index", k.Child.Name), ""}
}

func unsearchableChildren(k *schema.ForeignKey) scan {
	return scan{k.Child, fmt.Sprintf("its foreign key to %q has no searchable index", k.Parent.Name), "switch that index on with PRAGMA pmcdb_lambda"}
}

func (ch *checks) probe(t *schema.Table, index *schema.Index, key ...value.Value) {
	if ch.err == nil && ch.matters(t) {
		ch.batch, ch.err = ch.c.appendProbe(ch.batch, t, index, key)
	}
}

func (ch *checks) note(seen *scratch.Change) {
	t := seen.Table
	chosen := ch.noteRowid(seen)
	for _, index := range t.Constraints {
		if index == nil || seen.New == nil || chosen && index == t.Indexes[0] {
			continue
		}
		// An update can move a row into a partial index without changing its key.
		if key := index.KeyIn(seen.New); seen.Old == nil || !index.Unique || !bytes.Equal(index.Canonical(nil, key), index.Canonical(nil, index.KeyIn(seen.Old))) {
			ch.probe(t, index, key...)
		}
	}
	if ch.c.scratch.ForeignKeys() {
		ch.noteForeignKeys(seen, chosen && seen.Event == scratch.BeforeInsert)
	}
	for _, trigger := range ch.p.access.triggers {
		if trigger.table == t && trigger.event == seen.Event {
			ch.noteTrigger(trigger.steps, seen)
		}
	}
}

func (ch *checks) noteTrigger(steps []step, seen *scratch.Change) {
	b := bindings{c: ch.c, steps: steps, change: seen}
	for i := range steps {
		if s := &steps[i]; ch.err == nil && s.needed && ch.matters(s.table) {
			if ch.batch, ch.err = b.appendProbes(ch.batch, s); ch.err == nil {
				ch.ranges, ch.err = b.appendReadings(ch.ranges, s)
			}
		}
	}
}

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
	}
}

func (ch *checks) parent(k *schema.ForeignKey, child []value.Value) {
	if child == nil || !k.Refers(child) {
		return
	}
	if k.ParentIndex == nil {
		ch.scan(unsearchableParent(k))
		return
	}
	ch.probe(k.Parent, k.ParentIndex, k.ParentKey(child)...)
}

func (ch *checks) children(k *schema.ForeignKey, parent []value.Value) {
	if k.ChildIndex == nil {
		ch.scan(unsearchableChildren(k))
		return
	}
	ch.probe(k.Child, k.ChildIndex, parent[k.To[0]])
}

// noteFailure asks for what matters only once a constraint is violated.
func (ch *checks) noteFailure(seen []scratch.Change, outcome error) {
	failure, _ := errors.AsType[sqlite3.Error](outcome)
	dangling := failure.ExtendedCode == sqlite3.ErrConstraintForeignKey || ch.c.scratch.UnresolvedKeys()
	clashed := failure.ExtendedCode == sqlite3.ErrConstraintUnique || failure.ExtendedCode == sqlite3.ErrConstraintPrimaryKey
	for _, change := range seen {
		t := change.Table
		// A new parent takes a violation off for each orphan that it adopts.
		if dangling && (change.Event == scratch.AfterInsert || change.Event == scratch.AfterUpdate) {
			for _, k := range t.Children {
				if k.ChildIndex != nil {
					ch.children(k, change.New)
				}
			}
		}
		// The failed row's expression keys were never seen, and one of them may
		// clash first. Under scan=deny the clash that was found has to do.
		if clashed && !ch.c.config.DenyScan && len(t.Constraints) > 1 &&
			slices.ContainsFunc(t.Constraints, func(x *schema.Index) bool { return x != nil && t.HasDerived(x) }) {
			ch.scan(scan{table: t})
		}
	}
}
