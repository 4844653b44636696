package csvfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// skipTitle drops the rows above the header, if they are plainly no part of the table.
func (f *File) skipTitle(s sample) (sample, error) {
	at := max(0, s.firstFullRow())
	above, header := s.rows[:at], s.rows[at]
	if at > 0 && !isTitle(above, header) {
		return s, &Error{above[0].line, "this row does not name every column, so it may be a title above the header",
			fmt.Sprintf("say where the column names are: --header-line %d or --header-line %d", header.line, above[0].line)}
	}
	s.rows = s.rows[at:]
	if s.startsWithData() {
		return s, &Error{header.line, "this row looks like data, not like column names",
			fmt.Sprintf("use --no-header if the file has none, or --header-line %d if these are the names", header.line)}
	}
	if f.opts.FirstLine == 0 && s.hasSecondHeader() {
		second := s.rows[1].line
		return s, &Error{second, "this row has words above columns of numbers, like a header under a title",
			fmt.Sprintf("use --header-line %d if it names the columns, --first-line %d to leave it out, or --header-line %d if it is data",
				second, second+1, header.line)}
	}
	if at > 0 {
		f.note("took line %d as the header and left out the title above it (--header-line chooses another)", header.line)
	}
	return s, nil
}

// firstFullRow finds the first row with text in every column that is in use.
// The first column may lack a name, as the row labels of a data frame do.
func (s sample) firstFullRow() int {
	used := make([]bool, s.width)
	for _, row := range s.rows {
		for i := range used {
			used[i] = used[i] || len(row.fields) == s.width && hasText(row.fields[i])
		}
	}
	return slices.IndexFunc(s.rows, func(row record) bool {
		for i := 1; i < s.width; i++ {
			if used[i] && !hasText(row.field(i)) {
				return false
			}
		}
		return true
	})
}

// isTitle reports whether the rows above a header are too sparse to be a header
// themselves, and either stand apart from it or are single cells over a wide table.
func isTitle(above []record, header record) bool {
	widest := 0
	for _, row := range above {
		widest = max(widest, row.filled())
	}
	apart := header.line > above[len(above)-1].line+1
	return widest <= header.filled()/2 && (apart || widest == 1 && header.filled() > 2)
}

// aboveNumbers returns the cells of a row that stand above columns of mostly numbers.
func (s sample) aboveNumbers(at int) (cells []string) {
	below := s.rows[at+1:]
	for i, cell := range s.rows[at].fields {
		numbers := 0
		for _, row := range below {
			if IsDecimal(row.field(i)) {
				numbers++
			}
		}
		if 2*numbers > len(below) {
			cells = append(cells, cell)
		}
	}
	return cells
}

// startsWithData reports whether the first row has a number atop every column of numbers.
func (s sample) startsWithData() bool {
	cells := s.aboveNumbers(0)
	return len(cells) > 0 && !slices.ContainsFunc(cells, func(cell string) bool { return !IsDecimal(cell) })
}

var (
	noName = regexp.MustCompile(`(?i)^[^\pL]*$|^\s*(n/?a|nan|null|none|unknown|\\N|#.*)\s*$|^\s*\d`)
	prose  = regexp.MustCompile(`^ |:\s*$|\d{4}`)
)

// hasSecondHeader reports whether the second row has a name atop every column of
// numbers. One such name may be a stray value, unless the first row reads like a title.
func (s sample) hasSecondHeader() bool {
	if len(s.rows) < 3 {
		return false
	}
	cells := s.aboveNumbers(1)
	return !slices.ContainsFunc(cells, noName.MatchString) &&
		(len(cells) > 1 || len(cells) == 1 && slices.ContainsFunc(s.rows[0].fields, prose.MatchString))
}

// readHeader takes the column names, and notices a space after every delimiter.
func (f *File) readHeader(header record) error {
	f.skip = header.line - 1
	unspaced := func(name string) bool { return name != "" && name[0] != ' ' }
	if rest := header.fields[1:]; !f.opts.Verbatim && slices.ContainsFunc(rest, hasText) && !slices.ContainsFunc(rest, unspaced) {
		f.spaced = true
		f.note("took the space after each %q as part of the separator (--verbatim keeps it)", f.delimiter)
	}
	for rec, err := range f.records(f.text(), f.delimiter, f.opts.Lenient) {
		if err != nil {
			return err
		}
		header = rec
		break
	}
	for _, name := range header.fields {
		if err := f.checkText(header.line, name); err != nil {
			return err
		}
		if strings.ContainsRune(name, 0) {
			return &Error{header.line, "a column name has a NUL byte", "if this is a text file, name its encoding, such as --encoding utf-16le"}
		}
		f.names = append(f.names, strings.TrimSpace(name))
	}
	return nil
}

// uniqueName names field i. SQL needs names that differ by more than letter case.
func (f *File) uniqueName(i int) string {
	given := f.names[i]
	base := given
	if base == "" {
		base = numberedName(i)
	}
	name := base
	for n := 2; ; n++ {
		same := func(other string) bool { return strings.EqualFold(other, name) }
		if !slices.ContainsFunc(f.Columns, func(c Column) bool { return same(c.Name) }) &&
			(name == given || !slices.ContainsFunc(f.names, same)) {
			break
		}
		name = fmt.Sprintf("%s_%d", base, n)
	}
	if name != given {
		f.note("named column %d %q, because its own name is missing or taken", i+1, name)
	}
	return name
}
