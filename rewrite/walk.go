package rewrite

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

// walkCover covers a use by a walk for each of its orders.
func (b *binder) walkCover(u *use) *cover {
	if len(u.orders) == 0 {
		return nil
	}
	all := &cover{}
	for _, o := range u.orders {
		var best *cover
		for index, definition := range u.table.Indexes {
			switch {
			case !definition.Ordered:
			case len(o.terms) == 0:
				best = better(best, b.unorderedWalk(u, index, o))
			default:
				best = better(best, b.walk(u, index, o))
			}
		}
		if best == nil {
			return nil
		}
		all.searches, all.rows = append(all.searches, best.searches...), max(all.rows, best.rows)
	}
	return all
}

// walk covers an order by one index, whose parts before the order's must be pinned.
func (b *binder) walk(u *use, index int, o order) *cover {
	key := u.keys[index]
	follows := func(part operand, t orderTerm) bool {
		return indexes(part, t.operand) && sorts(part, t.operand, t.collation)
	}
	skip := slices.IndexFunc(key, func(part operand) bool { return follows(part, o.terms[0]) })
	if skip < 0 {
		return nil
	}
	terms := 1
	for terms < min(len(o.terms), len(key)-skip) && follows(key[skip+terms], o.terms[terms]) {
		terms++
	}
	c := b.fixedRanges(u, index, skip)
	if c == nil && skip > 0 {
		return nil
	}
	if c == nil {
		c = &cover{searches: []search{{index: index, ranges: []stretch{{}}}}, rows: tableRows}
	}
	for i := range c.searches {
		c.searches[i].walk = o.walk(skip, terms, u.spell(index), u.table.Indexes[index].Mirrored)
		for j, s := range c.searches[i].ranges {
			if o.extreme && len(s.equal) == skip {
				c.searches[i].ranges[j].nulls = max(s.nulls, NoNulls)
			}
		}
	}
	// Among walks, the one that follows more of the order meets fewer ties.
	c.rows = min(c.rows*0.9, walkRows)
	if first := c.first(); skip > 0 && first.pins() > 0 {
		c.rows = min(c.rows, pageRows*u.bias(index, [][]operand{first.equal}))
	}
	c.rows = max(c.rows-float64(terms+skip)/100, 0)
	return c
}

// first returns the first range of a cover, if it has any.
func (c *cover) first() stretch {
	if len(c.searches) == 0 || len(c.searches[0].ranges) == 0 {
		return stretch{}
	}
	return c.searches[0].ranges[0]
}

// fixedRanges covers a use by ranges of one index that pin its first parts, and take nothing from other steps.
func (b *binder) fixedRanges(u *use, index, pinned int) *cover {
	return b.coverCondition(u.filter, nil, func(facts []fact) *cover {
		c := u.rangeCover(index, facts)
		if c == nil || slices.ContainsFunc(c.searches[0].ranges, func(s stretch) bool {
			return len(s.equal) < pinned || fanOut(s.values()) > 1
		}) {
			return nil
		}
		return c
	})
}

// unorderedWalk covers a LIMIT without ORDER BY, by any index if any rows will do, and
// otherwise by the one that SQLite follows. It reads past no rows that a scan would have to find.
func (b *binder) unorderedWalk(u *use, index int, o order) *cover {
	spelt := u.spell(index)
	if spelt == nil || !o.anyRows && !b.follows(u, index) {
		return nil
	}
	c := b.fixedRanges(u, index, 0)
	if c == nil && len(o.where) > 0 {
		return nil
	}
	if c == nil {
		c = &cover{searches: []search{{index: index, ranges: []stretch{{}}}}, rows: tableRows}
	}
	w := &Walk{Limit: o.limit, Offset: o.offset}
	if o.anyRows {
		w.Probe = o.probe(spelt)
	} else {
		w.TieProbe = o.probe(spelt)
	}
	for i := range c.searches {
		c.searches[i].walk = w
	}
	c.rows = min(c.rows*0.99, walkRows)
	return c
}

// follows reports whether SQLite is likely to meet the rows of a statement's only use in the order of an index.
func (b *binder) follows(u *use, index int) bool {
	others := slices.DeleteFunc(slices.Clone(b.opened), func(name string) bool { return name == u.table.Name })
	if len(others) == 0 {
		others = b.opened
	}
	definition := u.table.Indexes[index]
	return len(b.uses) == 1 && definition.Mirrored && slices.Equal(others, []string{definition.Name})
}

// spell returns SQL for each part of an index's sort key, for a query on the
// table alone. It returns nothing if there is no rowid to end the key with.
func (u *use) spell(index int) (parts []string) {
	if u.table.WithoutRowid || u.table.nameOf(Rowid) == "" {
		return nil
	}
	definition := u.table.Indexes[index]
	for i, part := range u.keys[index] {
		var text string
		switch {
		case part.use == nil:
			return nil
		case i < len(definition.Parts) && definition.Parts[i].Expr != "":
			text = "(" + definition.Parts[i].Expr + ")"
		case part.affinity != u.operand(part.column).affinity: // it is filed as something else
			return nil
		default:
			text = u.table.nameOf(part.column)
		}
		parts = append(parts, text+" COLLATE "+lex.Quote(collationName(part.collation)))
	}
	return parts
}

// walk describes the walk that follows the order's first terms. spelt is the whole sort key, if known.
func (o order) walk(skip, terms int, spelt []string, mirrored bool) *Walk {
	var columns []string
	for _, term := range o.terms[:terms] {
		columns = append(columns, term.text)
	}
	first := o.terms[0]
	w := &Walk{
		Probe: o.probe(columns), Skip: skip, Desc: o.desc, NullsHigh: o.nullsHigh, Limit: o.limit, Offset: o.offset,
		// Equal values of such a column are identical.
		AnyTie: o.extreme && o.alone && first.collation == binaryCollation && first.expr == "" && first.affinity != Blob,
	}
	if mirrored && o.alone && !o.extreme && !o.allTies && skip+terms < len(spelt) {
		w.TieProbe = o.probe(spelt[skip:])
	}
	return w
}

func (o order) probe(columns []string) string {
	sorting := make([]string, len(columns))
	for i := range columns {
		sorting[i] = strconv.Itoa(i + 1)
		switch nullsHigh := i == 0 && o.nullsHigh; {
		case o.desc && nullsHigh:
			sorting[i] += " DESC NULLS FIRST"
		case o.desc:
			sorting[i] += " DESC"
		case nullsHigh:
			sorting[i] += " NULLS LAST"
		}
	}
	where := "1"
	if len(o.where) > 0 {
		where = "(" + o.where.sql() + ")"
	}
	if o.extreme {
		where += " AND (" + columns[0] + ") IS NOT NULL"
	}
	list := strings.Join(columns, ", ")
	if o.grouped {
		where += " GROUP BY " + cmp.Or(o.groupedBy, list)
	}
	query := "SELECT " + list + " FROM " + o.from.sql() + " WHERE " + where + " ORDER BY " + strings.Join(sorting, ", ")
	return strings.TrimSpace(o.with.sql() + " " + query)
}
