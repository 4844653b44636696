package rows

import (
	"database/sql/driver"
	"strings"
	"time"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/linked"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Columns describes a statement's result.
type Columns struct {
	names, declared []string
	types           []linked.Type
	err             error // from finding the types
}

// NewColumns describes columns by their names and declared types.
func NewColumns(names, declared []string) *Columns {
	c := &Columns{names: names, declared: declared, types: make([]linked.Type, len(declared))}
	for i := 0; i < len(declared) && c.err == nil; i++ {
		c.types[i], c.err = linked.TypeOf(declared[i])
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

func (s Style) convert(v value.Value, how linked.Reading) driver.Value {
	kind := v.Kind()
	switch {
	case s.Raw || how == linked.AsStored:
	case how == linked.AsBool && kind == value.KindInt:
		return v.Int() > 0
	case how == linked.AsTime && kind == value.KindInt:
		return s.inZone(unixTime(v.Int()))
	case how == linked.AsTime && kind == value.KindText:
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
