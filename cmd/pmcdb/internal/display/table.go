package display

import (
	"bufio"
	"io"
	"strings"

	"github.com/rivo/uniseg"
)

// maxPadding bounds a column's width, so that one huge value does not widen
// every row. A longer value is still printed whole.
const maxPadding = 120

// A Cell is one field of a Table.
type Cell struct {
	Text  string
	Right bool // align to the right, as for a number
}

// A Table collects rows, and prints them in aligned columns under a header.
type Table struct {
	header []Cell
	rows   [][]Cell
	widths []int
}

// NewTable starts a table with the given column names.
func NewTable(header ...string) *Table {
	t := &Table{widths: make([]int, len(header))}
	for i, name := range header {
		t.header = append(t.header, t.measure(i, Cell{Text: name}))
	}
	return t
}

// Add appends a row, which has one cell for each column.
func (t *Table) Add(cells ...Cell) {
	row := make([]Cell, len(cells))
	for i, c := range cells {
		row[i] = t.measure(i, c)
	}
	t.rows = append(t.rows, row)
}

// Len returns the number of rows.
func (t *Table) Len() int { return len(t.rows) }

func (t *Table) measure(column int, c Cell) Cell {
	c.Text = Line(c.Text)
	t.widths[column] = max(t.widths[column], min(uniseg.StringWidth(c.Text), maxPadding))
	return c
}

// Print writes the table to w.
func (t *Table) Print(w io.Writer) error {
	out := bufio.NewWriter(w)
	rule := make([]Cell, len(t.widths))
	for i, width := range t.widths {
		rule[i].Text = strings.Repeat("-", width)
	}
	for _, row := range append([][]Cell{t.header, rule}, t.rows...) {
		if _, err := out.WriteString(t.line(row)); err != nil {
			return err
		}
	}
	return out.Flush()
}

func (t *Table) line(row []Cell) string {
	fields := make([]string, len(row))
	for i, c := range row {
		pad := strings.Repeat(" ", max(0, t.widths[i]-uniseg.StringWidth(c.Text)))
		if c.Right {
			fields[i] = pad + c.Text
		} else {
			fields[i] = c.Text + pad
		}
	}
	return strings.TrimRight(strings.Join(fields, "  "), " ") + "\n"
}
