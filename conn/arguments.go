package conn

import (
	"database/sql/driver"
	"time"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/linked"
	"github.com/pmcdb/pmcdb/internal/value"
)

// arguments are those of a script, which its statements use up in order. A named
// one serves every statement that has its name.
type arguments struct {
	all  []driver.NamedValue
	used int
}

// argumentsError is go-sqlite3's own, and leaves the driver with its text unchanged.
type argumentsError struct{ error }

// bind appends to row the values of the next statement's parameters.
func (a *arguments) bind(row value.Row, params []string) (value.Row, error) {
	if left := len(a.all) - a.used; left < len(params) {
		return nil, argumentsError{linked.TooFewArguments(len(params), left)}
	}
	var few [16]driver.Value
	chosen := append(few[:0], make([]driver.Value, len(params))...)
	for i, arg := range a.all[a.used : a.used+len(params)] {
		if arg.Name == "" {
			chosen[i] = arg.Value
		}
	}
	for i := range a.all {
		if arg := &a.all[i]; arg.Name != "" {
			for i, param := range params {
				if param != "" && param[0] != '?' && param[1:] == arg.Name {
					chosen[i] = arg.Value
				}
			}
		}
	}
	for _, v := range chosen {
		converted, err := fromDriver(v)
		if err != nil {
			return nil, err
		}
		row = row.Append(converted)
	}
	return row, nil
}

func fromDriver(v driver.Value) (value.Value, error) {
	switch v := v.(type) {
	case nil:
		return value.Value{}, nil
	case int64:
		return value.Int(v), nil
	case float64:
		return value.Real(v), nil
	case string:
		return value.Text(v), nil
	case bool:
		if v {
			return value.Int(1), nil
		}
		return value.Int(0), nil
	case []byte:
		if v == nil {
			return value.Value{}, nil
		}
		return value.Blob(v), nil
	case time.Time:
		return value.Text(v.Format(sqlite3.SQLiteTimestampFormats[0])), nil
	default:
		bound, err := linked.Bound(v)
		if err != nil {
			return value.Value{}, argumentsError{err}
		}
		return fromDriver(bound)
	}
}
