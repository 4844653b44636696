package conn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/rows"
)

var privacyColumns = rows.NewColumns([]string{"table", "access", "index", "servers_learn", "why"}, make([]string, 5))

// explainPrivacy describes, without running it, what a statement would show the
// servers: a row for each table. The statement's arguments may be left out.
func (c *Conn) explainPrivacy(ctx context.Context, text string, args *arguments) (*cursor, error) {
	text = text[lex.Next(text, lex.First(text).End()).End():]
	if kind := kindOf(text); kind != query && kind != change && kind != definition {
		return nil, errors.New("EXPLAIN PRIVACY takes a SELECT, INSERT, UPDATE, DELETE, CREATE, ALTER or DROP statement")
	}
	if err := c.snapshot(ctx, pin); err != nil {
		return nil, err
	}
	p, err := c.compile(ctx, text)
	if err != nil {
		return nil, err
	}
	defer p.release()
	a, err := c.accessOf(p)
	if err != nil {
		return nil, err
	}
	cur := c.answer(privacyColumns)
	for _, t := range p.touched {
		row, err := c.explainTable(ctx, p, a, t)
		if err != nil {
			return nil, err
		}
		cur.rows = append(cur.rows, row)
	}
	if !c.tx.explicit {
		err = c.end(false)
	}
	args.used = min(args.used+len(p.stmt.Params), len(args.all))
	return cur, err
}

// usage is how a statement searches one table.
type usage struct {
	indexes []*schema.Index
	keys    int   // known in advance
	cost    int64 // of those keys
	joined  bool
	// hidden says that a key is looked up as such, and ranged that leaves are read.
	hidden, ranged bool
	scan           *scan
}

func (u *usage) add(x *schema.Index) {
	if x != nil && !slices.ContainsFunc(u.indexes, func(other *schema.Index) bool { return other.ID == x.ID }) {
		u.indexes = append(u.indexes, x)
	}
}

func (u *usage) noteKey(x *schema.Index) {
	inLeaves := x.Ordered && !x.Unique
	u.hidden, u.ranged = u.hidden || !inLeaves, u.ranged || inLeaves
}

func (c *Conn) explainTable(ctx context.Context, p *program, a *access, t *schema.Table) (value.Row, error) {
	h, err := c.tx.holding(ctx, t)
	if err != nil {
		return nil, err
	}
	u := c.usageOf(p, a, t)
	if u.scan == nil && c.cheaperToScan(h, u.keys, u.cost) {
		u.scan = &scan{t, fmt.Sprintf("searching for %d keys would cost more", u.keys), ""}
	}
	var names, learned []string
	access, index, why := "lookup", value.Value{}, value.Value{}
	if u.scan != nil {
		access, why = "scan", value.Text(strings.TrimSuffix(u.scan.reason+"; "+u.scan.hint, "; "))
		learned = append(learned, "that the whole table was read")
	} else {
		for _, x := range u.indexes {
			names = append(names, x.Name)
		}
		index = value.Text(strings.Join(names, ", "))
		if u.hidden || !u.ranged {
			learned = append(learned, "the index and the group of each key, not which of the group's values it is or how many rows match")
		}
		if u.joined {
			learned = append(learned, "how many keys the earlier rows gave, and which groups go together")
		}
		if u.ranged {
			learned = append(learned, "the rounded size of each range of an ordered index, where a key is a range unless it is unique, and which ranges repeat or overlap")
		}
	}
	if slices.Contains(p.written, t) {
		learned = append(learned, "about how many rows changed, and their groups in every index")
		if slices.ContainsFunc(t.Indexes, func(x *schema.Index) bool { return x.Ordered }) {
			learned = append(learned, "which writes fall near each other in an ordered index")
		}
	}
	return value.NewRow(value.Text(t.Name), value.Text(access), index, value.Text(strings.Join(learned, "; ")), why), nil
}

func (c *Conn) usageOf(p *program, a *access, t *schema.Table) usage {
	var u usage
	steps := slices.Clone(a.steps)
	for _, trigger := range a.triggers {
		steps = append(steps, trigger.steps...)
	}
	for _, s := range steps {
		if s.table != t {
			continue
		}
		u.joined, u.ranged = u.joined || s.joins(), u.ranged || s.hasRanges()
		for _, lookup := range s.Lookups {
			x := s.indexes[lookup.Index]
			u.add(x)
			if len(lookup.Keys) > 0 {
				u.noteKey(x)
			}
			u.keys += len(lookup.Keys)
			u.cost += int64(len(lookup.Keys)) * lookupCost(c.tx.sizeOfIndex(t, x))
		}
	}
	c.addChecks(&u, p, t)
	for _, x := range u.indexes {
		if c.tx.sizeOfIndex(t, x).ScanOnly {
			u.scan = new(outgrownIndex(t, x))
		}
	}
	if i := slices.IndexFunc(a.scans, func(s scan) bool { return s.table == t }); i >= 0 {
		u.scan = &a.scans[i]
	}
	return u
}

// addChecks adds the indexes that a write's constraints may search.
func (c *Conn) addChecks(u *usage, p *program, t *schema.Table) {
	for _, x := range t.Constraints {
		if x != nil && (slices.Contains(p.Inserted, t.Name) || p.Updates(t, x)) {
			u.add(x)
		}
	}
	if !c.scratch.ForeignKeys() {
		return
	}
	for _, k := range t.Children {
		if slices.Contains(p.written, k.Child) {
			if u.add(k.ParentIndex); k.ParentIndex == nil {
				u.scan = new(unsearchableParent(k))
			}
		}
	}
	for _, k := range t.Parents {
		if slices.Contains(p.written, k.Parent) {
			if u.add(k.ChildIndex); k.ChildIndex == nil && !slices.Contains(p.Inserted, k.Parent.Name) {
				u.scan = new(unsearchableChildren(k))
			} else if k.ChildIndex != nil {
				u.noteKey(k.ChildIndex)
			}
		}
	}
}
