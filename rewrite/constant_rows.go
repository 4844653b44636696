package rewrite

import (
	"slices"
	"strconv"
)

// jsonColumns are the visible columns of json_each and json_tree.
var jsonColumns = []string{"key", "value", "type", "atom", "id", "parent", "fullkey", "path"}

// givenRows binds rows that the statement itself spells out, as a list of keys
// often is. The executor has SQLite compute them, and treats them as a temporary table.
func (b *binder) givenRows(query string, columns []string) *relation {
	table := &Table{Temp: true, WithoutRowid: true}
	for _, name := range columns {
		table.Columns = append(table.Columns, Column{Name: name})
	}
	r := b.table(table)
	r.uses[0].query, r.table = query, false
	for i := range r.columns {
		r.columns[i].operand = operand{use: r.uses[0], column: i, sealed: true}
	}
	return r
}

// jsonRows binds json_each or json_tree of constants, and nothing else.
func (b *binder) jsonRows(call span) *relation {
	if !call.isCall(0) || !call[0].Is("json_each") && !call[0].Is("json_tree") || call.has("SELECT") || !b.isConstant(call[1:]) {
		return nil
	}
	r := b.givenRows("SELECT * FROM "+call.sql(), jsonColumns)
	r.partial = true // it has hidden columns
	return r
}

// valuesRows binds VALUES of constants that have no affinity or collation, and nothing else.
func (b *binder) valuesRows(s span) *relation {
	special := func(t token) bool {
		return t.Is("CAST") || t.syntax == "COLLATE" || t.syntax == "SELECT" || t.syntax == "VALUES"
	}
	if slices.ContainsFunc(s[1:], special) || !b.isConstant(s[1:]) {
		return nil
	}
	first, _ := s.bracket(1).inside()
	var columns []string
	for i := range first.split(",") {
		columns = append(columns, "column"+strconv.Itoa(i+1))
	}
	return b.givenRows(s.sql(), columns)
}
