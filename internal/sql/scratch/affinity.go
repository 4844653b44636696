package scratch

import (
	"math"
	"strconv"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Convert returns v as it is compared with a column of an affinity. Whole
// numbers are converted here; SQLite itself reads and prints all others.
func (db *DB) Convert(v value.Value, affinity schema.Affinity) (value.Value, error) {
	var text string
	switch {
	case affinity == schema.Text && v.Kind() == value.KindInt:
		return value.Text(strconv.FormatInt(v.Int(), 10)), nil
	case affinity == schema.Text && v.Kind() == value.KindReal:
		text = "SELECT CAST(? AS TEXT)"
	case affinity.IsNumeric() && v.Kind() == value.KindText:
		if n, err := strconv.ParseInt(v.Text(), 10, 64); err == nil {
			return value.Int(n), nil
		}
		text = "SELECT pmcdb_numeric(?)"
	default:
		return v, nil
	}
	found, err := db.Query(text, v)
	if err != nil {
		return v, err
	}
	return found[0].At(0), nil
}

// NumberSpelledBy returns the only number whose text can equal a given one in a built-in
// collation, or NULL if there is none.
func (db *DB) NumberSpelledBy(text value.Value) (value.Value, error) {
	// SQLite prints these two, and need not read them.
	switch value.Fold(strings.TrimRight(text.Text(), " ")) {
	case "inf":
		return value.Real(math.Inf(1)), nil
	case "-inf":
		return value.Real(math.Inf(-1)), nil
	}
	number, err := db.Convert(text, schema.Numeric)
	if err != nil || number.Kind() == value.KindText {
		return value.Value{}, err
	}
	return number, nil
}
