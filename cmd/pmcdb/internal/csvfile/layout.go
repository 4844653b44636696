package csvfile

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// The layout is judged from the start of the file.
const (
	sampleBytes = 1 << 20
	sampleRows  = 200
)

var (
	separatorLine = regexp.MustCompile(`^"?sep=(.)"?[\r\n]`) // Excel's convention
	firstLineEnd  = regexp.MustCompile(`\r\n?|\n`)
)

// A sample is the start of the file, split at one delimiter.
type sample struct {
	delimiter rune
	rows      []record
	width     int     // the commonest number of fields
	fit       float64 // the share of rows that have it
}

func (f *File) detectLayout() error {
	head, err := io.ReadAll(io.LimitReader(f.text(), sampleBytes))
	if err != nil {
		return err
	}
	f.keepCRLF = f.opts.Verbatim || string(firstLineEnd.Find(head)) != "\r\n"
	delimiter := f.opts.Delimiter
	if m := separatorLine.FindSubmatch(head); m != nil {
		f.skip = 1
		if delimiter == "" {
			delimiter = string(m[1])
		}
	}
	if f.opts.NoHeader {
		f.skip = max(f.skip, f.opts.FirstLine-1)
	}
	f.skip = max(f.skip, f.opts.HeaderLine-1)
	s, err := f.split(head, delimiter)
	if err != nil {
		return err
	}
	if len(s.rows) == 0 {
		return &Error{Cause: "the file has no rows", Remedy: "check that the export finished, and any --header-line"}
	}
	f.delimiter = s.delimiter
	if f.opts.NoHeader {
		f.names = numbered(len(s.rows[0].fields))
		return nil
	}
	if f.opts.HeaderLine == 0 {
		if s, err = f.skipTitle(s); err != nil {
			return err
		}
	}
	return f.readHeader(s.rows[0])
}

// split samples the file with the given delimiter, or else with the one that
// gives the most regular table.
func (f *File) split(head []byte, given string) (sample, error) {
	if given == "tab" || given == `\t` {
		given = "\t"
	}
	if given != "" {
		r, size := utf8.DecodeRuneInString(given)
		if size != len(given) || strings.ContainsRune("\"\r\n\x00\ufffd", r) {
			return sample{}, &Error{Cause: fmt.Sprintf("%q cannot separate fields", given), Remedy: "--delimiter takes one character, or the word tab"}
		}
		return f.sample(head, r), nil
	}
	var fitting []sample
	for _, r := range ",;\t|" {
		if s := f.sample(head, r); s.width > 1 {
			fitting = append(fitting, s)
		}
	}
	if len(fitting) == 0 {
		return f.sample(head, ','), nil
	}
	best := fitting[0]
	var rival rune
	for _, s := range fitting[1:] {
		if s.fit > best.fit {
			best, rival = s, 0
		} else if s.fit == best.fit {
			rival = s.delimiter
		}
	}
	if rival != 0 {
		return best, &Error{
			Cause:  fmt.Sprintf("both %q and %q could separate the fields", best.delimiter, rival),
			Remedy: fmt.Sprintf("choose one, as in --delimiter %q", rival),
		}
	}
	return best, nil
}

func (f *File) sample(head []byte, delimiter rune) sample {
	s := sample{delimiter: delimiter}
	counts := map[int]int{}
	for rec, err := range f.records(bytes.NewReader(head), delimiter, true) {
		if err != nil || len(s.rows) == sampleRows || f.opts.LastLine > 0 && rec.line > f.opts.LastLine {
			break
		}
		s.rows = append(s.rows, record{rec.line, slices.Clone(rec.fields)})
		n := len(rec.fields)
		counts[n]++
		if counts[n] > counts[s.width] || counts[n] == counts[s.width] && s.width == 1 {
			s.width = n
		}
	}
	s.fit = float64(counts[s.width]) / float64(max(1, len(s.rows)))
	return s
}

func numbered(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = numberedName(i)
	}
	return names
}

func numberedName(i int) string { return fmt.Sprintf("column_%d", i+1) }
