package rewrite

import (
	"fmt"
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

// verdicts judges each stored table. scanned has the first use without a cover of those that have one.
func (b *binder) verdicts(order []*use, scanned map[*Table]*use) (verdicts []Verdict) {
	judged := map[*Table]bool{}
	for _, u := range b.uses {
		if u.table.Temp || judged[u.table] {
			continue
		}
		judged[u.table] = true
		v := Verdict{Table: u.table.Name, Covered: scanned[u.table] == nil}
		if first := scanned[u.table]; first != nil {
			v.Reason, v.Hint = b.explain(first, order[slices.Index(order, first)+1:])
		}
		verdicts = append(verdicts, v)
	}
	return verdicts
}

// remedy is a change to a table's indexes.
type remedy struct {
	index   Index
	creates bool
}

// explain says why a use has no cover. It hints only at a remedy that it has
// tried, and that gives one. later are the uses that were placed after it.
func (b *binder) explain(u *use, later []*use) (reason, hint string) {
	// What takes keys from this use cannot give it any.
	for _, other := range later {
		other.placed = other.cover == nil
	}
	u.placed = false
	defer func() {
		for _, other := range later {
			other.placed = true
		}
		u.placed = true
	}()
	var best *cover
	var chosen remedy
	for _, r := range u.remedies() {
		if c := b.coverWith(u, r.index); better(best, c) != best {
			best, chosen = c, r
		}
	}
	if best == nil {
		return "no condition confines it to keys of an index, compared under that index's collation and affinity", ""
	}
	return chosen.describe(u.table)
}

// remedies lists the indexes that could be ordered, and those that could be
// made on a column that the statement compares or sorts by.
func (u *use) remedies() []remedy {
	var all []remedy
	for _, index := range u.table.Indexes {
		if !index.Ordered {
			index.Ordered = true
			all = append(all, remedy{index: index})
		}
	}
	subjects := u.filter.subjects()
	for _, o := range u.orders {
		subjects = append(subjects, o.terms[0].operand)
	}
	for position, c := range u.table.Columns {
		isColumn := func(o operand) bool { return sameSubject(o, u.operand(position)) }
		if c.RowidAlias || !slices.ContainsFunc(subjects, isColumn) {
			continue
		}
		index := Index{Name: u.table.Name + "_" + c.Name, Parts: []Part{{Column: position, Affinity: c.Affinity, Collation: c.Collation}}}
		all = append(all, remedy{index, true})
		index.Ordered = true
		all = append(all, remedy{index, true})
	}
	return all
}

func (c condition) subjects() (all []operand) {
	for _, f := range c.facts {
		all = append(all, f.subjects...)
	}
	for _, choice := range c.choices {
		for _, alternative := range choice {
			all = append(all, alternative.subjects()...)
		}
	}
	return all
}

// coverWith returns the cover that a use would have with one more index.
func (b *binder) coverWith(u *use, index Index) *cover {
	table, keys := u.table, u.keys
	defer func() { u.table, u.keys = table, keys }()
	changed := *table
	changed.Indexes = append(slices.Clip(table.Indexes), index)
	u.table, u.keys = &changed, append(slices.Clip(keys), b.sortKey(index, u.relation()))
	return b.bestCover(u)
}

func (r remedy) describe(table *Table) (reason, hint string) {
	part, name := r.index.Parts[0], r.index.Name
	subject := part.Expr
	switch {
	case subject != "":
	case part.Column == Rowid:
		subject, name = "its rowid", table.Name
	default:
		subject = lex.Quote(table.Columns[part.Column].Name)
	}
	if r.creates {
		hint = fmt.Sprintf("CREATE INDEX %s ON %s(%s)", lex.Quote(name), lex.Quote(table.Name), subject)
	}
	if !r.index.Ordered {
		return subject + " has no searchable index", "add one: " + hint
	}
	if r.creates {
		hint += "; "
	}
	return "reading by the order of " + subject + " needs an ordered index",
		"opt in with " + hint + "PRAGMA pmcdb_ordered = " + lex.QuoteString(name)
}
