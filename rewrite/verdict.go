package rewrite

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

const noCondition = "no condition confines it to keys of an index, compared under that index's collation and affinity"

// verdicts judges each stored table. It spoils the schedule, so it comes last.
func (b *binder) verdicts(scanned map[*Table]bool) (verdicts []Verdict) {
	var tables []*Table
	uses := map[*Table][]*use{}
	for _, u := range b.uses {
		if uses[u.table] == nil && !u.table.Temp {
			tables = append(tables, u.table)
		}
		uses[u.table] = append(uses[u.table], u)
	}
	if slices.ContainsFunc(tables, func(t *Table) bool { return scanned[t] }) {
		b.advise()
	}
	var all []*remedy
	var helped []int
	for _, t := range tables {
		v := Verdict{Table: t.Name, Covered: !scanned[t]}
		if !v.Covered {
			v.Reason = noCondition
			if needed := remediesFor(uses[t]); len(needed) > 0 {
				v.Reason, all, helped = needed[0].reason(t), append(all, needed...), append(helped, len(verdicts))
			}
		}
		verdicts = append(verdicts, v)
	}
	for _, i := range helped {
		verdicts[i].Hint, verdicts[i].PlainHint = b.hint(all, true), b.hint(all, false)
	}
	return verdicts
}

// remediesFor returns the remedies that the covers of some uses rest on, their own first. It
// returns none if one of the uses has no cover even so.
func remediesFor(uses []*use) (needed []*remedy) {
	uses = slices.Clone(uses)
	for i := 0; i < len(uses); i++ {
		u := uses[i]
		if u.table.Temp {
			continue
		}
		if u.cover == nil {
			return nil
		}
		for _, s := range u.cover.searches {
			if r := u.remedies[s.index]; r != nil {
				needed = append(needed, r)
			}
		}
		u.cover.eachSource(func(from *use) {
			if !slices.Contains(uses, from) {
				uses = append(uses, from)
			}
		})
	}
	return needed
}

// reason says why a table is scanned for want of the remedy.
func (r *remedy) reason(scanned *Table) string {
	subject := "an expression"
	switch part := r.index.Parts[0]; {
	case part.Expr != "":
	case part.Column == Rowid || r.table.Columns[part.Column].RowidAlias:
		subject = "the rowid"
	default:
		subject = r.table.nameOf(part.Column)
	}
	if r.table.Name != scanned.Name {
		subject += " of table " + lex.Quote(r.table.Name)
	}
	if r.index.Ordered {
		return "reading by the order of " + subject + " needs an ordered index"
	}
	return subject + " has no searchable index"
}

// hint spells remedies as statements, each once. Only with quote does it spell out expressions.
func (b *binder) hint(remedies []*remedy, quote bool) string {
	lead := "add one: "
	var statements []string
	taken, created := slices.Clone(b.schema.Names), map[string]string{}
	for _, r := range remedies {
		name := r.index.Name
		switch first := r.index.Parts[0]; {
		case r.creates:
			definition := r.definition(true)
			if created[definition] == "" {
				created[definition] = r.freeName(taken)
				taken = append(taken, created[definition])
				statements = append(statements, fmt.Sprintf("CREATE INDEX %s ON %s", lex.Quote(created[definition]), r.definition(quote)))
			}
			name = created[definition]
		case first.Expr == "" && first.Column == Rowid && len(r.index.Declared) == 0:
			name = r.table.Name
		}
		if pragma := "PRAGMA pmcdb_ordered = " + lex.QuoteString(name); r.index.Ordered && !slices.Contains(statements, pragma) {
			lead, statements = "opt in with ", append(statements, pragma)
		}
	}
	return lead + strings.Join(statements, "; ")
}

// definition spells what follows ON in the CREATE INDEX.
func (r *remedy) definition(quote bool) string {
	parts := make([]string, len(r.index.Parts))
	for i, part := range r.index.Parts {
		usual := binaryCollation
		switch {
		case part.Expr == "":
			parts[i], usual = r.table.nameOf(part.Column), collationName(r.table.Columns[part.Column].Collation)
		case !quote:
			parts[i] = "…"
		case part.Collation != usual:
			parts[i] = "(" + compact(part.Expr) + ")"
		default:
			parts[i] = compact(part.Expr)
		}
		if part.Collation != usual {
			parts[i] += " COLLATE " + part.Collation
		}
	}
	return lex.Quote(r.table.Name) + "(" + strings.Join(parts, ", ") + ")"
}

func (r *remedy) freeName(taken []string) string {
	stem := r.table.Name
	for _, part := range r.index.Parts {
		if part.Expr != "" {
			stem += "_expression"
		} else {
			stem += "_" + r.table.Columns[part.Column].Name
		}
	}
	name := stem
	for n := 2; slices.ContainsFunc(taken, func(other string) bool { return lex.EqualFold(other, name) }); n++ {
		name = fmt.Sprint(stem, "_", n)
	}
	return name
}

// compact respells SQL without spaces beside its parentheses or before its commas.
func compact(sql string) string {
	var text strings.Builder
	var last lex.Token
	for t := range lex.Tokens(sql) {
		call := t.Is("(") && last.Kind == lex.Word && !reserved[upper(last.Text)]
		if text.Len() > 0 && !call && !last.Is("(") && !t.Is(")") && !t.Is(",") {
			text.WriteByte(' ')
		}
		text.WriteString(t.Text)
		last = t
	}
	return text.String()
}
