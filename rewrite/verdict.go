package rewrite

import (
	"fmt"
	"slices"

	"github.com/pmcdb/pmcdb/internal/lex"
)

// verdict explains a table's fate. scanned is a use of it without a cover, if there is one.
func verdict(table *Table, scanned *use) Verdict {
	v := Verdict{Table: table.Name, Covered: scanned == nil}
	if scanned != nil {
		v.Reason, v.Hint = scanned.explain()
	}
	return v
}

// explain names the condition that came closest to covering the use.
func (u *use) explain() (reason, hint string) {
	facts := u.filter.allFacts()
	var mismatch string
	for _, f := range facts {
		subject := f.subjects[0]
		if f.op != equal || subject.use != u || subject.expr != "" || !f.hasValues() {
			continue
		}
		name := u.columnName(subject.column)
		if u.leadingIndex(subject) == nil {
			return name + " has no searchable index", "add one: " + u.createIndex(subject.column)
		}
		if !slices.ContainsFunc(u.keys, func(key []operand) bool { return f.pins(key[0], 0) }) {
			mismatch = name + " is not compared with known values under its index's collation and affinity"
		}
	}
	for _, f := range facts {
		if f.op != equal && f.subjects[0].use == u && f.hasValues() {
			if reason, hint = u.wantsOrder(f.subjects[0], "a range, pattern or NULL test on "); reason != "" {
				return reason, hint
			}
		}
	}
	for _, o := range u.orders {
		if reason, hint = u.wantsOrder(o.terms[0].operand, "reading the first rows by "); reason != "" {
			return reason, hint
		}
	}
	if mismatch != "" {
		return mismatch, ""
	}
	return "no condition confines it to known keys of an index", ""
}

func (c condition) allFacts() []fact {
	facts := slices.Clone(c.facts)
	for _, choice := range c.choices {
		for _, alternative := range choice {
			facts = append(facts, alternative.allFacts()...)
		}
	}
	return facts
}

// hasValues reports whether an index could be searched for the fact's values.
func (f *fact) hasValues() bool {
	return !slices.ContainsFunc(f.rows, func(row []operand) bool {
		return !row[0].known && (row[0].use == nil || row[0].use == f.subjects[0].use)
	})
}

// wantsOrder explains that the subject has no ordered index, if that is so.
func (u *use) wantsOrder(subject operand, need string) (reason, hint string) {
	index := u.leadingIndex(subject)
	if index == nil && subject.expr != "" || index != nil && index.Ordered {
		return "", ""
	}
	name := "an expression"
	if subject.expr == "" {
		name = u.columnName(subject.column)
	}
	var ordered string
	switch {
	case subject.expr == "" && subject.column == Rowid:
		ordered = u.table.Name
	case index != nil:
		ordered = index.Name
	default:
		ordered, hint = u.indexName(subject.column), u.createIndex(subject.column)+"; "
	}
	return need + name + " needs an ordered index", "opt in with " + hint + "PRAGMA pmcdb_ordered = " + lex.QuoteString(ordered)
}

// leadingIndex returns an index that starts with the subject, an ordered one if possible.
func (u *use) leadingIndex(subject operand) *Index {
	var found *Index
	for i, key := range u.keys {
		if index := &u.table.Indexes[i]; sameSubject(key[0], subject) && (found == nil || index.Ordered) {
			found = index
		}
	}
	return found
}

func (u *use) columnName(column int) string {
	if column == Rowid {
		column = slices.IndexFunc(u.table.Columns, func(c Column) bool { return c.RowidAlias })
	}
	if column < 0 {
		return "rowid"
	}
	return lex.Quote(u.table.Columns[column].Name)
}

func (u *use) indexName(column int) string {
	if column == Rowid {
		return u.table.Name
	}
	return u.table.Name + "_" + u.table.Columns[column].Name
}

func (u *use) createIndex(column int) string {
	return fmt.Sprintf("CREATE INDEX %s ON %s(%s)", lex.Quote(u.indexName(column)), lex.Quote(u.table.Name), u.columnName(column))
}
