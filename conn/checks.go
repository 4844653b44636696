package conn

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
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
// left to ask. adopts says that SQLite may have looked for the orphans of new parents.
func (c *Conn) check(ctx context.Context, k call, seen []scratch.Change, adopts bool) error {
	for c.tx.loaded == len(c.tx.loads) {
		ch := checks{c: c, p: k.program, inserts: map[*schema.Table]*inserts{}}
		for i := range seen {
			ch.note(&seen[i])
		}
		for t, in := range ch.inserts {
			ch.confirmRowids(t, in)
		}
		asked, err := ch.fetch(ctx)
		if err == nil && !asked && adopts {
			ch.noteOrphans(seen)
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
		if !index.Unique || t.HasDerived(index) || changesKey(seen, index) {
			ch.probe(t, index, ch.keyOf(seen, index)...)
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

func changesKey(seen *scratch.Change, x *schema.Index) bool {
	return seen.Old == nil || !bytes.Equal(x.Canonical(nil, x.KeyIn(seen.New)), x.Canonical(nil, x.KeyIn(seen.Old)))
}

// keyOf returns the key that a row is to have. A row that clashes on another key is
// never written, so its expressions are computed ahead, as far as they can be.
func (ch *checks) keyOf(seen *scratch.Change, index *schema.Index) []value.Value {
	t, key := seen.Table, index.KeyIn(seen.New)
	if written(*seen) || !ch.matters(t) {
		return key
	}
	for i, part := range index.Key {
		switch {
		case t.IsDerived(part.Column):
			key[i], _ = ch.c.scratch.Derive(t, part.Column, seen.New) // the write itself reports any error
		case key[i].IsNull() && t.Column(part.Column) != nil && t.Column(part.Column).NotNull && ch.p.access.replaces && ch.c.scratch.ForeignKeys():
			for _, k := range slices.Concat(t.Parents, t.Children) {
				const reason = "REPLACE may delete a row whose key is a column's default"
				ch.scan(scan{k.Parent, reason, "give the value instead of NULL"})
				ch.scan(scan{k.Child, reason, "give the value instead of NULL"})
			}
		}
	}
	return key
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
