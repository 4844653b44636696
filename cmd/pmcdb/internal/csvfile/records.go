package csvfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"golang.org/x/text/transform"
)

// A record is one row of the file, with the line on which it begins.
type record struct {
	line   int
	fields []string
}

func (r record) field(i int) string {
	if i >= len(r.fields) {
		return ""
	}
	return r.fields[i]
}

func hasText(field string) bool { return strings.TrimSpace(field) != "" }

// filled counts the fields that are not blank.
func (r record) filled() (n int) {
	for _, field := range r.fields {
		if hasText(field) {
			n++
		}
	}
	return n
}

// records yields the rows from f.skip on that are not blank, reusing their slice.
func (f *File) records(text io.Reader, delimiter rune, lenient bool) iter.Seq2[record, error] {
	r := csv.NewReader(transform.NewReader(text, &lineEnds{skip: f.skip, keepCRLF: f.keepCRLF, lenient: lenient}))
	r.Comma, r.LazyQuotes = delimiter, lenient
	r.FieldsPerRecord, r.ReuseRecord = -1, true
	// Trimming would swallow the empty fields between white-space delimiters.
	r.TrimLeadingSpace = (f.spaced || f.opts.Trim) && hasText(string(delimiter))
	return func(yield func(record, error) bool) {
		for {
			fields, err := r.Read()
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil {
				yield(f.explain(err))
				return
			}
			line, _ := r.FieldPos(0)
			// In a table of one column, "" is a row. The reader has skipped empty lines.
			quotedEmpty := len(f.names) == 1 && len(fields) == 1 && fields[0] == "" && !r.TrimLeadingSpace
			if (quotedEmpty || slices.ContainsFunc(fields, hasText)) && !yield(record{f.skip + line, fields}, nil) {
				return
			}
		}
	}
}

// explain words a parse error, and says where its record begins.
func (f *File) explain(err error) (record, error) {
	parse, ok := errors.AsType[*csv.ParseError](err)
	if !ok {
		return record{}, err
	}
	at := record{line: f.skip + parse.StartLine}
	if errors.Is(err, csv.ErrBareQuote) {
		return at, &Error{f.skip + parse.Line, "a quotation mark stands inside a value that is not quoted",
			"--lenient keeps such marks as text; --trim ignores spaces before an opening one"}
	}
	return at, &Error{at.line, "a quoted value is not closed, or text follows its closing mark",
		`write a quotation mark inside a value as ""; --lenient keeps stray ones as text`}
}

// data yields the rows of the table, each checked against the header.
func (f *File) data() iter.Seq2[record, error] {
	return func(yield func(record, error) bool) {
		header := !f.opts.NoHeader
		for rec, err := range f.records(f.text(), f.delimiter, f.opts.Lenient) {
			if f.opts.LastLine > 0 && rec.line > f.opts.LastLine {
				return
			}
			if err == nil && (header || rec.line < f.opts.FirstLine) {
				header = false
				continue
			}
			if err == nil {
				err = f.conform(rec)
			}
			if !yield(rec, err) || err != nil {
				return
			}
		}
	}
}

// conform checks a row's encoding and width, and trims it if asked to.
func (f *File) conform(rec record) error {
	for i, field := range rec.fields {
		if err := f.checkText(rec.line, field); err != nil {
			return err
		}
		if f.opts.Trim {
			rec.fields[i] = strings.TrimSpace(field)
		}
	}
	have, want := len(rec.fields), len(f.names)
	short := have < want && !f.opts.Lenient && slices.ContainsFunc(f.names[have:], hasText)
	long := have > want && slices.ContainsFunc(rec.fields[want:], hasText)
	if !short && !long {
		return nil
	}
	remedy := fmt.Sprintf("quote values that contain %q, or name the separator with --delimiter or the header with --header-line", f.delimiter)
	if short {
		remedy = fmt.Sprintf("--lenient leaves the missing fields empty; if the table ends above, use --last-line %d", rec.line-1)
	}
	return &Error{rec.line, fmt.Sprintf("the row has %d fields, but the table has %d columns", have, want), remedy}
}
