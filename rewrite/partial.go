package rewrite

import "slices"

// enablePartialIndexes lets a use be searched by the expressions of a partial index,
// where each term of the index's condition is one of the WHERE clause too.
func (q *selection) enablePartialIndexes() {
	isPartial := func(index Index) bool {
		return slices.ContainsFunc(slices.Concat(index.Parts, index.Declared), func(part Part) bool { return part.Where != "" })
	}
	for _, r := range q.relations {
		for _, u := range r.uses {
			if !slices.ContainsFunc(u.table.Indexes, isPartial) {
				continue
			}
			for _, term := range conjuncts(q.where) {
				if o := q.b.conjunct(term, q.scope); o.use == u {
					u.conjuncts = append(u.conjuncts, o.expr)
				}
			}
			for i, index := range u.table.Indexes {
				u.keys[i] = q.b.sortKey(index, u.relation())
			}
		}
	}
}

// satisfies reports whether all rows of a use that matter meet the condition of a partial index.
func (b *binder) satisfies(u *use, where string) bool {
	return len(u.conjuncts) > 0 && !slices.ContainsFunc(conjuncts(b.tokenize(where)), func(term span) bool {
		o := b.conjunct(term, u.relation().alone())
		return o.use == nil || !slices.Contains(u.conjuncts, o.expr)
	})
}

func (b *binder) conjunct(s span, in *scope) operand {
	if len(s) == 0 || s.has("SELECT") || s.has("VALUES") || !b.spend(len(s)) {
		return operand{}
	}
	return b.canonical(s, in)
}

// conjuncts splits a condition into terms that are all true when it is.
func conjuncts(s span) (terms []span) {
	if s = s.bare(); s.find("OR") < len(s) {
		return []span{s}
	}
	start, betweens := 0, 0
	for i, t := range s.top() {
		switch {
		case t.syntax == "BETWEEN":
			betweens++
		case t.syntax == "AND" && betweens > 0:
			betweens--
		case t.syntax == "AND":
			terms, start = append(terms, conjuncts(s[start:i])...), i+1
		}
	}
	if start == 0 {
		return []span{s}
	}
	return append(terms, conjuncts(s[start:])...)
}
