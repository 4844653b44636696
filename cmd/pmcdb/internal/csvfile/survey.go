package csvfile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	totalLabel = regexp.MustCompile(`(?i)^\s*((grand |sub)?totals?|sum)\s*:?\s*$`)
	// numberLike matches numbers as locales, accountants and units dress them.
	numberLike = regexp.MustCompile(`^\s*[-+(−]?\p{Sc}?\s?\p{Nd}[\p{Nd}.,' \x{a0}\x{202f}]*([eE][-+]?\d+)?\s?(\p{Sc}|%|\pL{1,3})?[-)]?\s*$`)
	localDate  = regexp.MustCompile(`^(\d\d?[-/. ](\d\d?|\pL{3})[-/. ]\d{4}|\d\d?/\d\d?/\d\d|\d{4}/\d\d?/\d\d?)\b`)
	// pointedThousand is a thousand and more where semicolons separate fields.
	pointedThousand = regexp.MustCompile(`^-?[1-9]\d{0,2}\.\d{3}$`)
)

// A Cell is one value and where it stands. The zero Cell is none.
type Cell struct {
	Line int
	Text string
}

func (c *Cell) keepFirst(line int, text string) {
	if c.Line == 0 {
		*c = Cell{line, text}
	}
}

// A tally is what has been seen in one field of the file.
type tally struct {
	forms   [formCount]int
	first   [formCount]Cell
	blank   bool // all values so far are empty or spaces
	padded  Cell
	broken  Cell // has a line break
	example Cell // the first that is not empty
	// pastInteger says that some lossy value is no 64-bit integer.
	pastInteger bool
}

func (t *tally) add(line int, text string) {
	form := classify(text)
	t.forms[form]++
	t.first[form].keepFirst(line, text)
	if form == empty {
		return
	}
	t.example.keepFirst(line, text)
	trimmed := strings.TrimSpace(text)
	if form == lossy {
		_, err := strconv.ParseInt(trimmed, 10, 64)
		t.pastInteger = t.pastInteger || err != nil
	}
	t.blank = t.blank && trimmed == ""
	if trimmed != text {
		t.padded.keepFirst(line, text)
	}
	if strings.Contains(text, "\n") {
		t.broken.keepFirst(line, text)
	}
}

// survey reads every row, and derives the columns.
func (f *File) survey() error {
	tallies := slices.Repeat([]tally{{blank: true}}, len(f.names))
	var last record
	var repeated Cell
	for rec, err := range f.data() {
		if err != nil {
			return err
		}
		for i := range tallies {
			tallies[i].add(rec.line, rec.field(i))
		}
		if slices.Equal(rec.fields, f.names) {
			repeated.keepFirst(rec.line, "")
		}
		f.Len++
		last = record{rec.line, append(last.fields[:0], rec.fields...)}
	}
	if err := f.refuseTotal(last); err != nil {
		return err
	}
	if repeated.Line > 0 {
		f.note("line %d repeats the header, and is read as a row", repeated.Line)
	}
	for i, t := range tallies {
		if f.names[i] != "" || !t.blank {
			f.Columns = append(f.Columns, newColumn(f.uniqueName(i), t))
			f.fields = append(f.fields, i)
		}
	}
	return nil
}

func (f *File) refuseTotal(last record) error {
	label := slices.IndexFunc(last.fields, hasText)
	if f.opts.LastLine > 0 || label < 0 || !totalLabel.MatchString(last.fields[label]) ||
		!slices.ContainsFunc(last.fields, numberLike.MatchString) {
		return nil
	}
	return &Error{last.line, "the last row looks like a total, not like data",
		fmt.Sprintf("--last-line %d leaves it out, and --last-line %d keeps it", last.line-1, last.line)}
}

// remark notes what may surprise the user about a column.
func (f *File) remark(c Column) {
	t := c.tally
	if t.padded.Line > 0 {
		f.note("column %q keeps the spaces around values, as in %.40q on line %d (--trim removes them)", c.Name, t.padded.Text, t.padded.Line)
	}
	if t.broken.Line > 0 && (!f.keepCRLF || f.opts.Lenient) {
		f.note("column %q has line breaks, as on line %d, which are read as LF (--verbatim keeps CRLF)", c.Name, t.broken.Line)
	}
	if x := t.first[fraction]; f.delimiter == ';' && c.Type != Text && !c.Forced && pointedThousand.MatchString(x.Text) {
		f.note("column %q takes the point in %q on line %d for a decimal point (--type %q keeps text)", c.Name, x.Text, x.Line, c.Name+"=text")
	}
	if c.Type != Text || c.Forced {
		return
	}
	numbers := t.forms[integer] + t.forms[whole] + t.forms[fraction] + t.forms[restyled] + t.forms[lossy]
	words := t.first[other]
	switch {
	case localDate.MatchString(t.example.Text):
		f.note("column %q keeps dates such as %q as written; SQLite sorts and computes only with YYYY-MM-DD", c.Name, t.example.Text)
	case words.Line > 0 && (numbers >= t.forms[other] || numberLike.MatchString(words.Text)):
		f.typeNote("column %q is text, because %.40q on line %d is not a plain number", c.Name, words.Text, words.Line)
	case words.Line == 0 && numbers > 0:
		odd := c.Respelled()
		f.typeNote("column %q is text, to keep %.40q on line %d as written; it sorts as text too (--type %q stores numbers)", c.Name, odd.Text, odd.Line, c.Name+"="+t.numberType())
	}
}

// numberType is the --type that fits a column of numbers.
func (t tally) numberType() string {
	if t.forms[whole]+t.forms[fraction]+t.forms[restyled] == 0 && !t.pastInteger {
		return "integer"
	}
	return "real"
}
