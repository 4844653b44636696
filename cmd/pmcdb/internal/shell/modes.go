package shell

import (
	"encoding/hex"
	"encoding/json"
	"math"
	"strconv"
	"strings"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/display"
	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/rawsql"
	"github.com/pmcdb/pmcdb/internal/value"
)

// A printer writes one result. It is made when the first row arrives.
type printer interface {
	row([]value.Value)
	end() error
}

var modes = map[string]func(s *Shell, columns []string) printer{
	"list":    separated("|", listField),
	"csv":     separated(",", guardedCSVField),
	"csv-raw": separated(",", csvField),
	"json":    newJSONPrinter,
	"table":   newTablePrinter,
}

// safe escapes text on its way to a terminal.
func (s *Shell) safe(text string) string {
	if s.terminal {
		return display.Lines(text)
	}
	return text
}

// text converts a value as SQLite does. NULL is empty.
func text(v value.Value) string {
	switch v.Kind() {
	case value.KindNull:
		return ""
	case value.KindInt:
		return strconv.FormatInt(v.Int(), 10)
	case value.KindReal:
		return formatReal(v.Real())
	default:
		return v.Text()
	}
}

// formatReal is SQLite's "%!.15g": 15 significant digits, and always a point.
func formatReal(x float64) string {
	const digits = 15
	if math.IsInf(x, 0) {
		return strings.TrimPrefix(strconv.FormatFloat(x, 'g', -1, 64), "+")
	}
	if x == 0 {
		return "0.0"
	}
	mantissa, exponent, scientific := strings.Cut(strconv.FormatFloat(x, 'g', digits, 64), "e")
	if !strings.Contains(mantissa, ".") {
		mantissa += ".0"
	}
	if scientific {
		return mantissa + "e" + exponent
	}
	return mantissa
}

func isNumber(v value.Value) bool { return v.Kind() == value.KindInt || v.Kind() == value.KindReal }

type separatedPrinter struct {
	shell     *Shell
	separator string
	field     func(value.Value) string
}

func separated(separator string, field func(value.Value) string) func(*Shell, []string) printer {
	return func(s *Shell, columns []string) printer {
		p := separatedPrinter{s, separator, field}
		if s.headers {
			header := make([]value.Value, len(columns))
			for i, name := range columns {
				header[i] = value.Text(name)
			}
			p.row(header)
		}
		return p
	}
}

func (p separatedPrinter) row(row []value.Value) {
	for i, v := range row {
		if i > 0 {
			p.shell.print(p.separator)
		}
		p.shell.print(p.shell.safe(p.field(v)))
	}
	p.shell.print("\n")
}

func (separatedPrinter) end() error { return nil }

// listField ends a value at its first NUL, as the sqlite3 program does.
func listField(v value.Value) string {
	field, _, _ := strings.Cut(text(v), "\x00")
	return field
}

// csvField tells NULL, which is nothing, from the empty string, which is "".
func csvField(v value.Value) string {
	field := text(v)
	if v.IsNull() || field != "" && !strings.ContainsAny(field, "\",;\t\r\n") && field == strings.TrimSpace(field) {
		return field
	}
	return `"` + strings.ReplaceAll(field, `"`, `""`) + `"`
}

// guardedCSVField puts an apostrophe before text that a spreadsheet would run as a formula.
func guardedCSVField(v value.Value) string {
	field := text(v)
	if strings.IndexAny(strings.TrimLeft(field, " "), "=+-@\t\r\n") == 0 {
		if _, err := strconv.ParseFloat(field, 64); err != nil {
			v = value.Text("'" + field)
		}
	}
	return csvField(v)
}

type jsonPrinter struct {
	shell  *Shell
	keys   []string
	opener string
}

func newJSONPrinter(s *Shell, columns []string) printer {
	p := &jsonPrinter{shell: s, opener: "[{"}
	for _, name := range columns {
		p.keys = append(p.keys, jsonValue(value.Text(name))+":")
	}
	return p
}

func (p *jsonPrinter) row(row []value.Value) {
	members := make([]string, len(row))
	for i, v := range row {
		members[i] = p.keys[i] + jsonValue(v)
	}
	p.shell.print(p.opener + p.shell.safe(strings.Join(members, ",")) + "}")
	p.opener = ",\n{"
}

func (p *jsonPrinter) end() error {
	p.shell.print("]\n")
	return nil
}

// jsonValue writes a real with all its digits, and a blob in hexadecimal.
func jsonValue(v value.Value) string {
	switch v.Kind() {
	case value.KindNull:
		return "null"
	case value.KindInt, value.KindReal:
		return rawsql.Number(v)
	case value.KindBlob:
		return `"` + hex.EncodeToString([]byte(v.Text())) + `"`
	default:
		var b strings.Builder
		encoder := json.NewEncoder(&b)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(v.Text()) // A string always encodes, and a Builder never fails.
		return strings.TrimSuffix(b.String(), "\n")
	}
}

type tablePrinter struct {
	shell *Shell
	table *display.Table
}

func newTablePrinter(s *Shell, columns []string) printer {
	return tablePrinter{s, display.NewTable(columns...)}
}

func (p tablePrinter) row(row []value.Value) {
	cells := make([]display.Cell, len(row))
	for i, v := range row {
		cells[i] = display.Cell{Text: text(v), Right: isNumber(v)}
		if v.IsNull() || v.Kind() == value.KindBlob {
			cells[i].Text = rawsql.Literal(v)
		}
	}
	p.table.Add(cells...)
}

func (p tablePrinter) end() error { return p.table.Print(p.shell.out) }
