// Package csvfile reads CSV files as people save them: with a byte-order mark,
// in UTF-16 or a code page, with semicolons or tabs, a title, or blank rows.
//
// It detects what a file marks and guesses nothing silently. Whatever is
// ambiguous is an *Error that names the line and the flag that settles it, and
// whatever was left out or interpreted is listed in File.Notes.
package csvfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
)

// Options settle what a file leaves open. The zero value detects everything.
// Lines count from 1, as in an editor.
type Options struct {
	Encoding   string   // a label such as "windows-1252"
	Delimiter  string   // one character, or "tab"
	HeaderLine int      // the line that names the columns
	NoHeader   bool     // there is no such line
	FirstLine  int      // leave out rows above this line
	LastLine   int      // leave out rows below this line
	Trim       bool     // remove the spaces around values
	Verbatim   bool     // keep spaces after separators, and CRLF inside values
	Lenient    bool     // accept stray quotes and short rows
	Types      []string // each as "column=integer", "column=real" or "column=text"
}

// An Error is a fault or an ambiguity in a file.
type Error struct {
	Line   int // 0 if it concerns the whole file
	Cause  string
	Remedy string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Cause
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Cause)
}

// Hint returns the way out.
func (e *Error) Hint() string { return e.Remedy }

// A File is a CSV file that has been read once, to validate it and to type its
// columns. It keeps no rows in memory.
type File struct {
	Columns []Column
	Len     int64    // the number of rows
	Notes   []string // what the user should know about how the file was read
	// TypeNotes say why columns are text, which is moot if a table has types for them already.
	TypeNotes []string

	src       *io.SectionReader
	opts      Options
	encoding  encoding.Encoding // nil for UTF-8
	delimiter rune
	spaced    bool     // a space follows each delimiter
	keepCRLF  bool     // CRLF inside a value is data, not the file's line end
	skip      int      // lines above the table
	names     []string // one for each field, empty where the header has none
	fields    []int    // for each column, its position in a record
	line      int
}

// Open reads the named file into memory and calls New.
func Open(path string, opts Options) (*File, error) {
	data, err := os.ReadFile(path) //nolint:gosec // The user names the file.
	if err != nil {
		return nil, err
	}
	return New(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), opts)
}

// New works out the layout of src and checks all of it. Rows reads it again.
func New(src *io.SectionReader, opts Options) (*File, error) {
	if opts.HeaderLine < 0 || opts.FirstLine < 0 || opts.LastLine < 0 {
		return nil, errors.New("line numbers start at 1")
	}
	if opts.NoHeader && opts.HeaderLine > 0 {
		return nil, errors.New("--no-header contradicts --header-line")
	}
	f := &File{src: src, opts: opts}
	for _, step := range []func() error{f.detectEncoding, f.detectLayout, f.survey, f.applyTypes} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// Rows yields each row, with one field for each of Columns. The slice is reused.
func (f *File) Rows() iter.Seq2[[]string, error] {
	return func(yield func([]string, error) bool) {
		row := make([]string, len(f.fields))
		for rec, err := range f.data() {
			if err != nil {
				yield(nil, err)
				return
			}
			for i, at := range f.fields {
				row[i] = rec.field(at)
			}
			f.line = rec.line
			if !yield(row, nil) {
				return
			}
		}
	}
}

// Line returns the line on which the row that Rows last yielded begins.
func (f *File) Line() int { return f.line }

// Find returns the position of the named column, whatever its letter case.
func (f *File) Find(name string) (int, error) {
	name = strings.TrimSpace(name)
	if i := slices.IndexFunc(f.Columns, func(c Column) bool { return strings.EqualFold(c.Name, name) }); i >= 0 {
		return i, nil
	}
	names := make([]string, len(f.Columns))
	for i, c := range f.Columns {
		names[i] = c.Name
	}
	return 0, &Error{Cause: fmt.Sprintf("the file has no column %q", name), Remedy: "its columns are " + strings.Join(names, ", ")}
}

func (f *File) note(format string, args ...any) {
	f.Notes = append(f.Notes, fmt.Sprintf(format, args...))
}

func (f *File) typeNote(format string, args ...any) {
	f.TypeNotes = append(f.TypeNotes, fmt.Sprintf(format, args...))
}
