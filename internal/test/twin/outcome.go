// Package twin runs the same SQL on pmcdb and on plain go-sqlite3, and reports
// any difference that a program could see: rows and their order, Go types,
// column names and types, errors, LastInsertId and RowsAffected.
package twin

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/mattn/go-sqlite3"
)

// Runner is what *sql.DB, *sql.Conn and *sql.Tx have in common.
type Runner interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// Outcome is all that a caller learns from one statement.
type Outcome struct {
	Columns []string // name, declared type and scan type
	Rows    [][]any
	Counts  string // LastInsertId and RowsAffected
	Err     error
}

// Exec runs a statement or a script for its effect.
func Exec(on Runner, query string, args ...any) Outcome {
	return Written(on.ExecContext(context.Background(), query, args...))
}

// Query runs a statement and reads all its rows.
func Query(on Runner, query string, args ...any) Outcome {
	return Read(on.QueryContext(context.Background(), query, args...))
}

// Written takes the results of an Exec method.
func Written(result sql.Result, err error) Outcome {
	if err != nil {
		return Outcome{Err: err}
	}
	id, idErr := result.LastInsertId()
	n, nErr := result.RowsAffected()
	return Outcome{Counts: fmt.Sprintf("LastInsertId %d, RowsAffected %d", id, n), Err: errors.Join(idErr, nErr)}
}

// Read takes the results of a Query method, and reads and closes the rows.
func Read(rows *sql.Rows, err error) Outcome {
	if err != nil {
		return Outcome{Err: err}
	}
	defer rows.Close()
	types, err := rows.ColumnTypes()
	if err != nil {
		return Outcome{Err: err}
	}
	var out Outcome
	for _, c := range types {
		nullable, known := c.Nullable()
		out.Columns = append(out.Columns, fmt.Sprintf("%q %q %v null=%t/%t", c.Name(), c.DatabaseTypeName(), c.ScanType(), nullable, known))
	}
	into := make([]any, len(types))
	for rows.Next() {
		row := make([]any, len(types))
		for i := range row {
			into[i] = &row[i]
		}
		if out.Err = rows.Scan(into...); out.Err != nil {
			return out
		}
		out.Rows = append(out.Rows, row)
	}
	if out.Err = rows.Err(); out.Err != nil && len(out.Rows) == 0 {
		// Callers must check both Query and Rows.Err, so either may bring the error.
		out.Columns = nil
	}
	return out
}

// Lines spells the outcome so that two are alike exactly when their lines are.
func (o Outcome) Lines() []string {
	var lines []string
	if o.Err != nil {
		lines = append(lines, DescribeError(o.Err))
	}
	if o.Counts != "" {
		lines = append(lines, o.Counts)
	}
	if len(o.Columns) > 0 {
		lines = append(lines, "columns "+strings.Join(o.Columns, ", "))
	}
	for _, row := range o.Rows {
		lines = append(lines, joinCells(row, typedCell))
	}
	return lines
}

// Text returns the rows as lines of "a|b".
func (o Outcome) Text() string {
	lines := make([]string, len(o.Rows))
	for i, row := range o.Rows {
		lines[i] = joinCells(row, func(cell any) string { return fmt.Sprint(cell) })
	}
	return strings.Join(lines, "\n")
}

// DescribeError spells an error's text and, if a type assertion finds a
// sqlite3.Error, all of its fields, the unexported ones too.
func DescribeError(err error) string {
	if err == nil {
		return "no error"
	}
	if e, ok := err.(sqlite3.Error); ok { //nolint:errorlint // Programs assert the type, so wrapping is a difference.
		return fmt.Sprintf("%#v: %v", e, e)
	}
	return "error: " + err.Error()
}

func joinCells(row []any, spell func(any) string) string {
	cells := make([]string, len(row))
	for i, cell := range row {
		cells[i] = spell(cell)
	}
	return strings.Join(cells, "|")
}

func typedCell(cell any) string {
	switch v := cell.(type) {
	case int64:
		return strconv.FormatInt(v, 10)
	case string:
		return strconv.Quote(v)
	case []byte:
		return fmt.Sprintf("blob(%x nil=%t)", v, v == nil)
	case time.Time:
		return "time(" + v.Format(time.RFC3339Nano) + " " + v.Location().String() + ")"
	default:
		return fmt.Sprintf("%T(%v)", v, v)
	}
}

// Diff describes the first place where pmcdb's lines depart from SQLite's, or
// returns nil.
func Diff(got, want []string) error {
	for i := range max(len(got), len(want)) {
		if i >= len(got) || i >= len(want) || got[i] != want[i] {
			return fmt.Errorf("pmcdb gave %d lines and SQLite %d; from line %d:\n   pmcdb: %s\n  sqlite: %s",
				len(got), len(want), i+1, excerpt(got, i), excerpt(want, i))
		}
	}
	return nil
}

func excerpt(lines []string, from int) string {
	if from >= len(lines) {
		return "(nothing)"
	}
	return fmt.Sprintf("%.600s", strings.Join(lines[from:min(from+3, len(lines))], "\n          "))
}
