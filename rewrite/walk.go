package rewrite

import (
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
		c.searches[i].walk = o.walk(skip, terms, u.spell(index))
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

// spell returns SQL for each part of an index's sort key, for a query on the
// table alone. It returns nothing if there is no rowid to end the key with.
func (u *use) spell(index int) (parts []string) {
	if u.table.WithoutRowid || slices.ContainsFunc(u.table.Columns, func(c Column) bool { return lex.EqualFold(c.Name, "_rowid_") }) {
		return nil
	}
	definition := u.table.Indexes[index]
	for i, part := range u.keys[index] {
		text := "_rowid_"
		if i < len(definition.Parts) && definition.Parts[i].Expr != "" {
			text = "(" + definition.Parts[i].Expr + ")"
		} else if part.column != Rowid {
			text = lex.Quote(u.table.Columns[part.column].Name)
		}
		parts = append(parts, text+" COLLATE "+lex.Quote(collationName(part.collation)))
	}
	return parts
}

// walk describes the walk that follows the order's first terms. spelt is the whole sort key, if known.
func (o order) walk(skip, terms int, spelt []string) *Walk {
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
	if o.alone && !o.extreme && !o.allTies && !o.nullsHigh && skip+terms < len(spelt) {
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
	return "SELECT " + strings.Join(columns, ", ") + " FROM " + o.from.sql() + " WHERE " + where + " ORDER BY " + strings.Join(sorting, ", ")
}
