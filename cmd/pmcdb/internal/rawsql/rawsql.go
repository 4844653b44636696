// Package rawsql reads query results through database/sql as the values that
// SQLite stores, each with its storage class.
package rawsql

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"iter"

	"github.com/pmcdb/pmcdb/internal/value"
)

// A cell scans one value.
type cell struct{ into *value.Value }

func (c cell) Scan(src any) error {
	switch v := src.(type) {
	case nil:
		*c.into = value.Value{}
	case int64:
		*c.into = value.Int(v)
	case float64:
		*c.into = value.Real(v)
	case string:
		*c.into = value.Text(v)
	case []byte:
		*c.into = value.Blob(bytes.Clone(v))
	default:
		return fmt.Errorf("the driver converted a stored value to %T", src)
	}
	return nil
}

// Rows yields each of rows, reusing the slice. A value that the driver has
// converted to a time or a boolean is an error.
func Rows(rows *sql.Rows) iter.Seq2[[]value.Value, error] {
	return func(yield func([]value.Value, error) bool) {
		columns, err := rows.Columns()
		row, cells := make([]value.Value, len(columns)), make([]any, len(columns))
		for i := range cells {
			cells[i] = cell{&row[i]}
		}
		for err == nil && rows.Next() {
			if err = rows.Scan(cells...); err == nil && !yield(row, nil) {
				return
			}
		}
		if err == nil {
			err = rows.Err()
		}
		if err != nil {
			yield(nil, err)
		}
	}
}

// Query runs a query and yields its rows as Rows does.
func Query(ctx context.Context, conn *sql.Conn, query string, args ...any) iter.Seq2[[]value.Value, error] {
	return func(yield func([]value.Value, error) bool) {
		rows, err := conn.QueryContext(ctx, query, args...)
		if err != nil {
			yield(nil, err)
			return
		}
		defer rows.Close()
		Rows(rows)(yield)
	}
}

// Arg returns v as an argument for database/sql.
func Arg(v value.Value) any {
	switch v.Kind() {
	case value.KindInt:
		return v.Int()
	case value.KindReal:
		return v.Real()
	case value.KindText:
		return v.Text()
	case value.KindBlob:
		return append([]byte{}, v.Text()...) // never nil, which would bind NULL
	default:
		return nil
	}
}
