package conn

import (
	"context"
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
)

// If UPDATE fires a trigger on its table, a watcher too, it visits rows in the order of their
// rowids. Without one it follows the index that finds them.

// orderMatters reports whether the order of an UPDATE's rows can have decided a trial.
func orderMatters(k call, seen []scratch.Change, outcome error) bool {
	updates := 0
	for _, change := range seen {
		if change.Event == scratch.BeforeUpdate && !k.access.fires(change.Table, scratch.BeforeUpdate, scratch.AfterUpdate) {
			updates++
		}
	}
	if k.ordered || updates == 0 || len(k.Inserted) > 0 && len(k.Inside) == 0 { // an upsert changes one row at a time
		return false
	}
	return outcome != nil || updates > 1 && (hasWord(k.text, "select") || slices.ContainsFunc(k.written, k.rekeys))
}

// rekeys reports whether the statement may update a table's unique keys.
func (p *program) rekeys(t *schema.Table) bool {
	return slices.ContainsFunc(t.Constraints, func(x *schema.Index) bool { return x != nil && (!x.Unique || p.Updates(t, x)) })
}

// updateInOrder runs a write without watchers, once it has the rivals of every key that
// the write can take in any order.
func (c *Conn) updateInOrder(ctx context.Context, k call) (*cursor, error) {
	k.ordered = true
	t, triggers, keys := k.written[0], c.firesTriggers(k.program), c.scratch.ForeignKeys()
	replaces := keys && k.access.replaces && t.HasForeignKeys()
	// Foreign keys and OR REPLACE make SQLite go by rowid anyway. The table's own REPLACE may not apply.
	byRowid := len(k.written) > 1 || keys && k.UpdatesForeignKey(t) || replaces && !t.Replaces
	if triggers || byRowid { // only watchers can follow these
		if triggers && !c.config.DenyScan && slices.ContainsFunc(k.written, k.rekeys) {
			if err := c.scanTouched(ctx, k.program); err != nil {
				return nil, err
			}
		}
		return c.tryUntilFinal(ctx, k)
	}
	if !k.rekeys(t) {
		if err := also(c.flush(ctx), c.scratch.UnwatchTables(k.written)); err != nil {
			return nil, err
		}
		return c.evaluate(ctx, k)
	}
	if err := c.watch(k.program); err != nil {
		return nil, err
	}
	seen, err := c.scratch.Observe(c.schema, scratch.Survey, 0, func() { _, _, _ = c.runToEnd(ctx, k) })
	if err == nil {
		err = c.check(ctx, k, seen, false)
	}
	if err != nil {
		return nil, err
	}
	return c.runVerified(ctx, k)
}

func (c *Conn) firesTriggers(p *program) bool {
	return slices.ContainsFunc(p.Inside, func(name string) bool { return len(c.schema.Named("trigger", name)) > 0 })
}
