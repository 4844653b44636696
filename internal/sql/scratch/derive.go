package scratch

import (
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Derive computes the Derived value at a position for a row that is not in its table.
func (db *DB) Derive(t *schema.Table, position int, row []value.Value) (value.Value, error) {
	columns := make([]string, len(t.Columns))
	for i, column := range t.Columns {
		// A cast that changes nothing gives the value its column's affinity.
		operand := "?"
		switch kind := row[t.Position(i)].Kind(); {
		case kind == value.KindText && column.Affinity == schema.Text:
			operand = "CAST(? AS TEXT)"
		case (kind == value.KindInt || kind == value.KindReal) && column.Affinity.IsNumeric():
			operand = "CAST(? AS NUMERIC)"
		}
		columns[i] = operand + " COLLATE " + lex.Quote(column.Collation) + " AS " + lex.Quote(column.Name)
	}
	text := "SELECT " + t.Expression(position) + " FROM (SELECT " + strings.Join(columns, ",") + ") AS " + lex.Quote(t.Name)
	found, err := db.Query(text, row[t.Position(0):t.Position(len(t.Columns))]...)
	if len(found) == 0 {
		return value.Value{}, err
	}
	return found[0].At(0), err
}
