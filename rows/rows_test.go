package rows_test

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/rows"
)

// batch is a source with one batch, and an error after it.
type batch struct {
	rows []value.Row
	err  error
}

func (b batch) Fetch() ([]value.Row, error) { return b.rows, b.err }
func (batch) Close() error                  { return nil }

func Example() {
	columns := rows.NewColumns([]string{"at", "ok"}, []string{"DATETIME", "BOOLEAN"})
	stored := batch{[]value.Row{value.NewRow(value.Text("2024-03-01"), value.Int(7))}, io.EOF}
	for _, style := range []rows.Style{{}, {Raw: true}} {
		dest := make([]driver.Value, 2)
		err := rows.New(columns, style, stored).Next(dest)
		fmt.Println(dest, err)
	}
	// Output:
	// [2024-03-01 00:00:00 +0000 UTC true] <nil>
	// [2024-03-01 7] <nil>
}

func TestAnErrorFollowsTheRowsBeforeIt(t *testing.T) {
	failure := errors.New("overflow")
	r := rows.New(rows.NewColumns([]string{"n"}, []string{""}), rows.Style{}, batch{[]value.Row{value.NewRow(value.Int(1))}, failure})
	dest := make([]driver.Value, 1)
	if err := r.Next(dest); err != nil || dest[0] != int64(1) {
		t.Fatalf("first row: %v, %v", dest, err)
	}
	if err := r.Next(dest); !errors.Is(err, failure) {
		t.Fatalf("then %v, want %v", err, failure)
	}
}

// Stored rows are shared with caches, so nothing that a caller gets may alias them.
func TestValuesAreCopies(t *testing.T) {
	for _, size := range []int{3, 3000} {
		text := fmt.Sprintf("%0*d", size, 7)
		row := value.NewRow(value.Text(text), value.Blob([]byte(text)))
		dest := make([]driver.Value, 2)
		if err := rows.New(rows.NewColumns([]string{"a", "b"}, []string{"", ""}), rows.Style{}, batch{[]value.Row{row}, io.EOF}).Next(dest); err != nil {
			t.Fatal(err)
		}
		clear(row)
		if dest[0] != text || string(dest[1].([]byte)) != text {
			t.Errorf("values of %d bytes changed with their row", size)
		}
	}
}
