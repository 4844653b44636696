package csvfile

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// A Type is a column's declared type in SQL.
type Type string

// A column is a number type only if every value reads back as it was written.
const (
	Text    Type = "TEXT"
	Integer Type = "INTEGER"
	Real    Type = "REAL"
	Numeric Type = "NUMERIC" // integers mixed with fractions
)

// A Column describes one column of a File.
type Column struct {
	Name   string
	Type   Type
	Forced bool // Options.Types chose the type

	tally tally
}

// A form is how a value is spelled, and so what storing it as a number does to it.
type form int

const (
	empty    form = iota
	integer       // 81
	whole         // 81.0
	fraction      // 70.25
	restyled      // 1.50, 1e3: a number keeps the value, but not the spelling
	lossy         // 007, +49, 25 digits: a number drops something
	other
	formCount
)

// decimal matches what SQLite's numeric affinity converts.
var decimal = regexp.MustCompile(`^\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*$`)

// IsDecimal reports whether SQLite would take text for a number.
func IsDecimal(text string) bool {
	return text != "" && text[0] <= '9' && decimal.MatchString(text)
}

func classify(text string) form {
	if text == "" {
		return empty
	}
	if !IsDecimal(text) {
		return other
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && strconv.FormatInt(n, 10) == text {
		return integer
	}
	text, padded := strings.TrimSpace(text), text != strings.TrimSpace(text)
	x, err := strconv.ParseFloat(text, 64)
	digits := strings.TrimPrefix(text, "-")
	if err != nil || text[0] == '+' || len(digits) > 1 && digits[0] == '0' && digits[1] != '.' {
		return lossy
	}
	shortest := strconv.FormatFloat(x, 'f', -1, 64)
	switch {
	case padded || x == 0 && math.Signbit(x):
	case text == shortest && x != math.Trunc(x):
		return fraction
	case text == shortest+".0":
		return whole
	}
	if !sameNumber(text, shortest) || math.Abs(x) >= 1<<63 && !strings.ContainsAny(text, ".eE") {
		return lossy
	}
	return restyled
}

func sameNumber(a, b string) bool {
	const precision = 256 // bits, far beyond a float64
	x, _, errA := big.ParseFloat(a, 10, precision, big.ToNearestEven)
	y, _, errB := big.ParseFloat(b, 10, precision, big.ToNearestEven)
	return errA == nil && errB == nil && x.Cmp(y) == 0
}

func newColumn(name string, t tally) Column {
	c := Column{Name: name, Type: Text, tally: t}
	integers, wholes, fractions := t.forms[integer] > 0, t.forms[whole] > 0, t.forms[fraction] > 0
	switch {
	case t.forms[other]+t.forms[restyled]+t.forms[lossy] > 0, integers && wholes:
	case integers && fractions:
		c.Type = Numeric
	case integers:
		c.Type = Integer
	case wholes || fractions:
		c.Type = Real
	}
	return c
}

// Lossy returns the first value that a column of numbers would not keep, such as 007.
func (c Column) Lossy() Cell { return c.tally.first[lossy] }

// Respelled returns the first value that keeps a column of numbers from being
// stored as numbers, such as 007 or 1.50.
func (c Column) Respelled() Cell {
	if c.Type != Text {
		return Cell{}
	}
	return cmp.Or(c.Lossy(), c.tally.first[restyled], c.tally.first[whole])
}

// applyTypes honours Options.Types, and remarks on the columns as they then stand.
func (f *File) applyTypes() error {
	for _, option := range f.opts.Types {
		at := strings.LastIndexByte(option, '=')
		kind := Type(strings.ToUpper(option[at+1:]))
		if at < 0 || kind != Text && kind != Integer && kind != Real {
			return &Error{Cause: fmt.Sprintf("--type %q names no type", option), Remedy: "write COLUMN=integer, COLUMN=real or COLUMN=text"}
		}
		i, err := f.Find(option[:at])
		if err != nil {
			return err
		}
		c := &f.Columns[i]
		if word := c.tally.first[other]; kind != Text && word.Line > 0 {
			return &Error{word.Line, fmt.Sprintf("%.40q in column %q is not a number", word.Text, c.Name), "correct the value, or leave out this --type"}
		}
		c.Type, c.Forced = kind, true
	}
	for _, c := range f.Columns {
		f.remark(c)
	}
	return nil
}
