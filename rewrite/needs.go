package rewrite

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/value"
)

// need is a subject that a new index could hold, with the collation that it would have to have.
type need struct {
	operand
	part     Part
	nullable bool // it is compared by IS
	literal  bool // the statement spells its value out
	joined   bool // its values come from another step
}

// needs is what an index could make of the facts about one use.
type needs struct {
	// keys and flags are pinned: to values that probably leave few rows, and many.
	keys, flags []need
	// limited has the narrowest range, if any subject has one.
	limited *need
	// pinFlags says that an index without keys has to pin a flag.
	pinFlags bool
}

func (a *adviser) needsOf(facts []fact) needs {
	n, narrowest := needs{pinFlags: true}, nullRows
	for i := range facts {
		f := &facts[i]
		if len(f.rows) == 0 || f.op == isNull {
			continue
		}
		for position, subject := range f.subjects {
			v := f.rows[0][position]
			next, ok := a.need(subject, v.collation)
			if !ok {
				continue
			}
			next.nullable, next.joined, next.literal = f.admitsNull(), v.use != nil, v.known && v.term.Kind == Literal
			switch {
			case !f.pins(next.operand, position, true):
				if s := limits(facts, []operand{next.operand}); s.isLimited() && s.rows() < narrowest {
					n.limited, narrowest = &next, s.rows()
				}
			case hasNeed(n.keys, next.operand) || hasNeed(n.flags, next.operand):
			case slices.ContainsFunc(f.rows, func(row []operand) bool { return !a.u.isFlag(subject, row[position]) }):
				n.keys = append(n.keys, next)
			default:
				n.flags = append(n.flags, next)
			}
		}
	}
	slices.SortStableFunc(n.keys, func(a, b need) int { return a.rank() - b.rank() })
	return n
}

// rank puts first the key that an ordinary index is best made on. A literal tends to be a state or a kind.
func (n need) rank() int {
	switch {
	case n.nullable:
		return 2
	case n.literal:
		return 1
	}
	return 0
}

func hasNeed(list []need, o operand) bool {
	return slices.ContainsFunc(list, func(n need) bool { return sameSubject(n.operand, o) })
}

// need describes a subject as the part of an index, if it can be one.
func (a *adviser) need(subject operand, collation string) (need, bool) {
	collation = collationName(collation)
	_, builtIn := value.ParseCollation(collation)
	if subject.use != a.u || subject.sealed || !builtIn || subject.expr != "" && !a.b.indexable(subject.sql) {
		return need{}, false
	}
	subject.collation = collation
	return need{operand: subject, part: Part{Column: subject.column, Expr: subject.sql, Affinity: subject.affinity, Collation: collation}}, true
}

// indexable reports whether SQLite takes a repeatable expression for an index.
func (b *binder) indexable(sql string) bool {
	s := b.tokenize(sql)
	for i, t := range s {
		name := value.Fold(t.Name())
		readsClock := isClock(t) || t.Kind == lex.String && (name == "now" || name == "localtime" || name == "utc") ||
			s.isCall(i) && s.at(i+2).syntax == ")"
		if readsClock || t.Kind == lex.Param || t.Kind == lex.Word && isRowidName(name) {
			return false
		}
	}
	return len(s) > 0
}

// pinnedBy reports whether pinning these parts narrows the rows about as well as can be.
func (n needs) pinnedBy(parts []operand) bool {
	wanted := n.keys
	if len(wanted) == 0 && n.pinFlags {
		wanted = n.flags
	}
	return len(wanted) == 0 || slices.ContainsFunc(parts, func(part operand) bool { return hasNeed(wanted, part) })
}

// key returns the parts of a new ordered index. The rowid ends every such key unasked.
func (n needs) key(last []need) (parts []Part) {
	var taken []need
	for _, next := range slices.Concat(n.keys, n.flags, last) {
		if next.expr == "" && next.column == Rowid {
			break
		}
		if !hasNeed(taken, next.operand) {
			taken, parts = append(taken, next), append(parts, next.part)
		}
	}
	return parts
}
