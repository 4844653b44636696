package rows

import (
	"database/sql"
	"database/sql/driver"
	"reflect"
	"strings"
	"time"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/value"
)

// Columns describes a statement's result.
type Columns struct {
	names, declared []string
	readings        []reading
}

// reading is what a column's declared type makes of its values.
type reading uint8

const (
	asStored reading = iota
	asTime
	asBool
)

func readingOf(declared string) reading {
	switch strings.ToLower(declared) {
	case "date", "datetime", "timestamp":
		return asTime
	case "boolean":
		return asBool
	}
	return asStored
}

// NewColumns describes columns by their names and declared types.
func NewColumns(names, declared []string) *Columns {
	c := &Columns{names: names, declared: declared}
	for _, name := range declared {
		c.readings = append(c.readings, readingOf(name))
	}
	return c
}

// Style is a connection's choice of Go values.
type Style struct {
	// Location, unless it is nil, is the zone in which times are returned.
	Location *time.Location
	// Raw returns times and booleans as they are stored.
	Raw bool
}

func (s Style) convert(v value.Value, how reading) driver.Value {
	kind := v.Kind()
	switch {
	case s.Raw || how == asStored:
	case how == asBool && kind == value.KindInt:
		return v.Int() > 0
	case how == asTime && kind == value.KindInt:
		return s.inZone(unixTime(v.Int()))
	case how == asTime && kind == value.KindText:
		return s.inZone(textTime(v.Text()))
	}
	switch kind {
	case value.KindInt:
		return v.Int()
	case value.KindReal:
		return v.Real()
	case value.KindText:
		return v.Text()
	case value.KindBlob:
		return []byte(v.Text())
	default:
		return nil
	}
}

func (s Style) inZone(t time.Time) time.Time {
	if s.Location == nil {
		return t
	}
	return t.In(s.Location)
}

// unixTime reads seconds, or milliseconds if there are too many for a date.
func unixTime(n int64) time.Time {
	const mostSeconds = 1e12
	if -mostSeconds <= n && n <= mostSeconds {
		return time.Unix(n, 0).UTC()
	}
	return time.Unix(0, n*1e6).UTC()
}

// textTime returns the zero time for text in none of go-sqlite3's layouts.
func textTime(text string) time.Time {
	text = strings.TrimSuffix(text, "Z")
	for _, layout := range sqlite3.SQLiteTimestampFormats {
		if t, err := time.ParseInLocation(layout, text, time.UTC); err == nil {
			return t
		}
	}
	return time.Time{}
}

func scanType(declared string) reflect.Type {
	name := strings.ToUpper(declared)
	switch how := readingOf(declared); {
	case how == asTime:
		return reflect.TypeFor[sql.NullTime]()
	case how == asBool:
		return reflect.TypeFor[sql.NullBool]()
	case strings.Contains(name, "INT"):
		return reflect.TypeFor[sql.NullInt64]()
	case strings.Contains(name, "CHAR"), name == "TEXT", name == "CLOB":
		return reflect.TypeFor[sql.NullString]()
	case name == "BLOB":
		return reflect.TypeFor[sql.RawBytes]()
	case strings.Contains(name, "DOUBLE"), strings.Contains(name, "DECIMAL"), name == "REAL", name == "FLOAT", name == "NUMERIC":
		return reflect.TypeFor[sql.NullFloat64]()
	default:
		return reflect.TypeFor[*any]()
	}
}
