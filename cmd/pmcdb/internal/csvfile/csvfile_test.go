package csvfile

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	clean     = "id,name,zip\n1,Zoë,007\n2,\"Wu, \"\"Al\"\"\nJr\",75001\n"
	cleanRead = `id INTEGER,name TEXT,zip TEXT,["1" "Zoë" "007"]["2" "Wu, \"Al\"\nJr" "75001"]`
)

// read renders a file's columns and rows, and returns its notes.
func read(text string, opts Options) (table, notes string, err error) {
	f, err := New(io.NewSectionReader(strings.NewReader(text), 0, int64(len(text))), opts)
	if err != nil {
		return "", "", err
	}
	var b strings.Builder
	for _, c := range f.Columns {
		fmt.Fprintf(&b, "%s %s,", c.Name, c.Type)
	}
	for row, err := range f.Rows() {
		if err != nil {
			return "", "", err
		}
		fmt.Fprintf(&b, "%q", row)
	}
	return b.String(), strings.Join(append(f.Notes, f.TypeNotes...), "\n"), nil
}

func encode(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	out, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func separated(by string) string {
	return strings.ReplaceAll(strings.ReplaceAll(clean, ",", by), "Wu"+by, "Wu,")
}

func TestVariantsGiveTheCleanTable(t *testing.T) {
	for name, text := range map[string]string{
		"clean":             clean,
		"mark":              "\ufeff" + clean,
		"UTF-16LE, tabs":    encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), separated("\t")),
		"UTF-16BE":          encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean),
		"UTF-16, unmarked":  encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
		"UTF-32":            encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
		"semicolons":        separated(";"),
		"spaced":            separated(", "),
		"sep line":          "sep=:\r\n" + separated(":"),
		"CRLF":              strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":                strings.Replace(clean, "\n", "\r", 2),
		"no final line end": strings.TrimSuffix(clean, "\n"),
		"blank rows":        "\n" + strings.Replace(clean, "\n", "\n\n  \n,,\n", 2) + ",,\n\n",
		"title":             "The 12\" list\n" + clean,
		"padded title":      "Staff;;\n;;\n" + separated(";"),
		"empty last column": strings.NewReplacer("zip", "zip,", "007", "007,", "75001", "75001,").Replace(clean),
	} {
		if got, _, err := read(text, Options{}); err != nil || got != cleanRead {
			t.Errorf("%s: got %s, %v", name, got, err)
		}
	}
}

func TestAmbiguityNamesTheFlagThatSettlesIt(t *testing.T) {
	for _, c := range []struct {
		text, line, flag string
		settled          Options
		want             string
	}{
		{encode(t, charmap.Windows1252, clean), "line 2", "--encoding windows-1252", Options{Encoding: "cp1252"}, cleanRead},
		{"Exported,today\n" + clean, "line 1", "--header-line 2", Options{HeaderLine: 2}, cleanRead},
		{clean + "Total,,3\n", "line 5", "--last-line 4", Options{LastLine: 4}, cleanRead},
		{clean + "2 rows\n", "line 5", "--last-line 4", Options{LastLine: 4}, cleanRead},
		{"a,b;c\nx,y;z\n", "both", "--delimiter ';'", Options{Delimiter: ";"}, `a,b TEXT,c TEXT,["x,y" "z"]`},
		{"name\nWu, Al\nLi, Bo\n", "line 1", "--header-line", Options{Delimiter: "tab"}, `name TEXT,["Wu, Al"]["Li, Bo"]`},
		{"Staff, March\nname,age\nAl,3\n", "line 2", "--header-line 2", Options{HeaderLine: 2}, `name TEXT,age INTEGER,["Al" "3"]`},
		{"a,b\nkg,cm\n1,2\n", "line 2", "--first-line 3", Options{FirstLine: 3}, `a INTEGER,b INTEGER,["1" "2"]`},
		{"1,x\n2,y\n", "line 1", "--no-header", Options{NoHeader: true}, `column_1 INTEGER,column_2 TEXT,["1" "x"]["2" "y"]`},
		{"a,b\nx,5'10\"\n", "line 2", "--lenient", Options{Lenient: true}, `a TEXT,b TEXT,["x" "5'10\""]`},
		{"a,b\nx\n", "line 2", "--lenient", Options{Lenient: true}, `a TEXT,b TEXT,["x" ""]`},
	} {
		_, _, err := read(c.text, Options{})
		if e, ok := errors.AsType[*Error](err); !ok || !strings.HasPrefix(e.Error(), c.line) || !strings.Contains(e.Hint(), c.flag) {
			t.Errorf("%q: got %#v, want %s and %s", c.text, err, c.line, c.flag)
		}
		if got, _, err := read(c.text, c.settled); err != nil || got != c.want {
			t.Errorf("%q with %s: got %s, %v", c.text, c.flag, got, err)
		}
	}
}

func TestFaults(t *testing.T) {
	for text, want := range map[string]string{
		"":                                 "no rows",
		"PK\x03\x04":                       "workbook",
		"a,b\n1,\"x\n2,y\n":                "line 2: a quoted value is not closed",
		"a,b\n1,2\n3,4\n5,6,7\n":           "line 4: the row has 3 fields",
		"\xff\xfea\x00\n\x00\x00\xd8x\x00": "line 2",
	} {
		if _, _, err := read(text, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestNumbersOnlyWhereNothingChanges(t *testing.T) {
	for values, want := range map[string]Type{
		"1 -2 0 9223372036854775807": Integer,
		"1.5 2.0 -0.25":              Real,
		"1.5 2":                      Numeric,
		"1 007":                      Text,
		"1 +49":                      Text,
		"1 -0":                       Text,
		"1 2.0":                      Text,
		"1.5 1.50":                   Text,
		"1 1e3":                      Text,
		"1 0x10":                     Text,
		"1 NaN":                      Text,
		"1 9223372036854775808":      Text,
		"1.5 0.12345678901234567891": Text,
	} {
		got, notes, err := read("n\n"+strings.ReplaceAll(values, " ", "\n"), Options{})
		if err != nil || !strings.HasPrefix(got, "n "+string(want)) || (want == Text) != strings.Contains(notes, "on line 3") {
			t.Errorf("%s: got %s, %q, %v, want %s", values, got, notes, err, want)
		}
	}
}

func TestWhatIsKeptOrInterpretedIsNoted(t *testing.T) {
	for _, c := range []struct {
		text       string
		opts       Options
		want, note string
	}{
		{"a,b\nx, y \n", Options{}, `a TEXT,b TEXT,["x" " y "]`, "--trim"},
		{"a,b\nx, 1 \n", Options{Trim: true}, `a TEXT,b INTEGER,["x" "1"]`, ""},
		{"a\n\"x\r\ny\rz\"\n", Options{}, `a TEXT,["x\r\ny\rz"]`, ""},
		{"a\r\n\"x\r\ny\"\r\n", Options{}, `a TEXT,["x\ny"]`, "--verbatim"},
		{"a\r\n\"x\r\ny\"\r\n", Options{Verbatim: true}, `a TEXT,["x\r\ny"]`, ""},
		{",a,A,a_2\n0,x,y,z\n", Options{}, `column_1 INTEGER,a TEXT,A_3 TEXT,a_2 TEXT,["0" "x" "y" "z"]`, `"A_3"`},
		{"a;b\n1,5;01/02/2024\n", Options{}, `a TEXT,b TEXT,["1,5" "01/02/2024"]`, "YYYY-MM-DD"},
		{"a;b\nx;1.234\n", Options{}, `a TEXT,b REAL,["x" "1.234"]`, "decimal point"},
		{"a\nx\n\n\"\"\n", Options{}, `a TEXT,["x"][""]`, ""},
		{"a,b\nNA,n/a\n1,2\n", Options{}, `a TEXT,b TEXT,["NA" "n/a"]["1" "2"]`, "not a plain number"},
		{"a\nkg\n1.50\n", Options{FirstLine: 3, Types: []string{"A=real"}}, `a REAL,["1.50"]`, ""},
	} {
		got, notes, err := read(c.text, c.opts)
		if err != nil || got != c.want || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
			t.Errorf("%q: got %s, %q, %v", c.text, got, notes, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(clean, false)
	f.Add("sep=;\rt\r\ra;b\r\"1\r\";2", true)
	f.Fuzz(func(t *testing.T, text string, lenient bool) {
		if _, _, err := read(text, Options{Lenient: lenient}); err != nil && !errors.As(err, new(*Error)) {
			t.Errorf("an error without a remedy: %v", err)
		}
	})
}
