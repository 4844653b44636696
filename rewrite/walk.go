package rewrite

import (
	"slices"
	"strconv"
	"strings"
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
			if definition.Ordered {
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
	c := b.coverCondition(u.filter, nil, func(facts []fact) *cover {
		c := u.rangeCover(index, facts)
		if c == nil || slices.ContainsFunc(c.searches[0].ranges, func(s stretch) bool {
			return len(s.equal) < skip || fanOut(s.values()) > 1
		}) {
			return nil
		}
		return c
	})
	if c == nil && skip > 0 {
		return nil
	}
	if c == nil {
		c = &cover{searches: []search{{index: index, ranges: []stretch{{}}}}, rows: tableRows}
	}
	for i := range c.searches {
		c.searches[i].walk = o.walk(skip, terms)
		for j, s := range c.searches[i].ranges {
			if o.extreme && len(s.equal) == skip {
				c.searches[i].ranges[j].nulls = max(s.nulls, NoNulls)
			}
		}
	}
	// Among walks, the one that follows more of the order meets fewer ties.
	if c.rows = min(c.rows*0.9, walkRows) - float64(terms)/100; skip > 0 {
		c.rows = min(c.rows, pageRows)
	}
	return c
}

// walk spells the probe for the order's first terms.
func (o order) walk(skip, terms int) *Walk {
	var columns, sorting []string
	for i, term := range o.terms[:terms] {
		by := strconv.Itoa(i + 1)
		switch nullsHigh := i == 0 && o.nullsHigh; {
		case o.desc && nullsHigh:
			by += " DESC NULLS FIRST"
		case o.desc:
			by += " DESC"
		case nullsHigh:
			by += " NULLS LAST"
		}
		columns, sorting = append(columns, term.text), append(sorting, by)
	}
	where := "1"
	if len(o.where) > 0 {
		where = "(" + o.where.sql() + ")"
	}
	first := o.terms[0]
	if o.extreme {
		where += " AND (" + first.text + ") IS NOT NULL"
	}
	return &Walk{
		Probe: "SELECT " + strings.Join(columns, ", ") + " FROM " + o.from.sql() +
			" WHERE " + where + " ORDER BY " + strings.Join(sorting, ", "),
		Skip: skip, Desc: o.desc, NullsHigh: o.nullsHigh, Limit: o.limit, Offset: o.offset,
		AnyTie: o.extreme && first.collation == binaryCollation && first.expr == "" && first.affinity != Blob,
	}
}
