package rewrite

import "slices"

// compound binds a query of several arms, or a VALUES. A column is opaque unless the arms all fill
// it with columns of one affinity and collation.
func (b *binder) compound(s, orderBy, limit span, in *scope) *relation {
	var arms []*relation
	for _, arm := range s.split("UNION", "EXCEPT", "INTERSECT") {
		if arm.at(0).syntax == "ALL" {
			arm = arm[1:]
		}
		switch arm.at(0).syntax {
		case "SELECT":
			arms = append(arms, b.simpleSelect(splitSelect(arm), in))
		case "VALUES":
			b.subqueries(arm, in)
			arms = append(arms, &relation{partial: true})
		default:
			b.fail(errSyntax)
		}
	}
	b.subqueries(orderBy, in.opaque())
	if len(arms) == 0 {
		return &relation{partial: true}
	}
	// An outer condition may reach the arms if it drops the same rows before as after.
	sealed := len(limit) > 0
	for i, t := range s.top() {
		sealed = sealed || t.syntax == "EXCEPT" || t.syntax == "INTERSECT" || t.syntax == "UNION" && s.at(i+1).syntax != "ALL"
	}
	result := &relation{partial: arms[0].partial}
	for _, arm := range arms {
		result.uses = append(result.uses, arm.uses...)
	}
	for i, c := range arms[0].columns {
		o := commonColumn(arms, i)
		o.sealed = sealed
		result.columns = append(result.columns, column{name: c.name, operand: o})
	}
	return result
}

func commonColumn(arms []*relation, i int) operand {
	first := arms[0].columns[i]
	common := operand{affinity: first.affinity, typed: true, collation: collationName(first.collation)}
	for _, arm := range arms {
		if i >= len(arm.columns) {
			return operand{}
		}
		c := arm.columns[i].operand
		if c.use == nil || !c.typed || c.affinity != common.affinity || collationName(c.collation) != common.collation {
			return operand{}
		}
		common.arms = append(common.arms, c)
	}
	return common
}

// acrossArms restates facts on a compound's column for the columns of its arms. As a subject,
// each of those meets the fact; as a value, one of them is it.
func (c condition) acrossArms(b *binder) (expanded condition) {
	for _, f := range c.facts {
		subject := f.subjects[0]
		switch {
		case len(f.subjects) != 1:
			expanded.facts = append(expanded.facts, f)
		case len(subject.arms) > 0:
			for _, arm := range subject.arms {
				arm.sealed, arm.indirect = arm.sealed || subject.sealed, arm.indirect || subject.indirect
				expanded.facts = append(expanded.facts, fact{op: f.op, subjects: []operand{arm}, rows: f.rows})
			}
		case len(f.rows) == 1 && len(f.rows[0][0].arms) > 0:
			var choice []condition
			for _, arm := range f.rows[0][0].arms {
				row := []operand{b.asValue(arm, f.rows[0][0].collation)}
				choice = append(choice, condition{facts: []fact{{op: f.op, subjects: slices.Clone(f.subjects), rows: [][]operand{row}}}})
			}
			expanded.choices = append(expanded.choices, choice)
		default:
			expanded.facts = append(expanded.facts, f)
		}
	}
	return expanded
}
