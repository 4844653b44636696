package rewrite

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

// GivenRowids describes an INSERT that gives its rows their rowids.
type GivenRowids struct {
	Table string
	// Query lists the rowids, with the statement's parameters written ?N. It is empty
	// for an INSERT in a trigger.
	Query string
}

// GivenRowids finds such inserts into stored tables, in a statement or in the body of a CREATE TRIGGER.
func (s *Schema) GivenRowids(sql string) (found []GivenRowids) {
	b := &binder{schema: s}
	all := b.tokenize(sql)
	for _, statement := range all.split(";") {
		into := statement.find("INTO")
		if into == len(statement) {
			continue
		}
		parts := splitInsert(statement)
		table, _ := b.object(parts.target, &names{mainOnly: true})
		if table == nil || parts.rows.at(0).syntax == "DEFAULT" {
			continue
		}
		at, width := table.rowidAmong(parts.columns.split(","))
		if at < 0 {
			continue
		}
		given := GivenRowids{Table: table.Name}
		if all.at(0).syntax != "CREATE" {
			_, rest := splitWith(statement)
			columns := make([]string, width)
			for i := range columns {
				columns[i] = fmt.Sprint("c", i)
			}
			given.Query = fmt.Sprintf("%s SELECT * FROM (WITH pmcdb_rows(%s) AS (%s) SELECT c%d FROM pmcdb_rows)",
				statement[:len(statement)-len(rest)].sql(), strings.Join(columns, ", "), parts.rows.sql(), at)
		}
		found = append(found, given)
	}
	return found
}

// rowidAmong returns the rowid's place in an INSERT's list of columns, or -1, and the length of the list.
func (t *Table) rowidAmong(list []span) (at, width int) {
	if len(list) == 0 {
		written := slices.DeleteFunc(slices.Clone(t.Columns), func(c Column) bool { return c.Generated })
		return slices.IndexFunc(written, func(c Column) bool { return c.RowidAlias }), len(written)
	}
	return slices.IndexFunc(list, func(item span) bool {
		name := item.at(0).Name()
		column := slices.IndexFunc(t.Columns, func(c Column) bool { return lex.EqualFold(c.Name, name) })
		return column < 0 && isRowidName(name) || column >= 0 && t.Columns[column].RowidAlias
	}), len(list)
}
