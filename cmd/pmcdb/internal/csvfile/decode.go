package csvfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// marks lists the byte-order marks, a longer one before its prefix.
var marks = []struct {
	prefix   string
	encoding encoding.Encoding
}{
	{"\xef\xbb\xbf", nil},
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

// detectEncoding goes by the byte-order mark, then by the option. Code pages
// cannot be told apart, so all else must be UTF-8.
func (f *File) detectEncoding() error {
	head := make([]byte, 512)
	n, err := f.src.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	head = head[:n]
	if bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0")) {
		return &Error{Cause: "the file is a workbook or an archive, not CSV", Remedy: "save the sheet as CSV UTF-8"}
	}
	for _, m := range marks {
		if size := int64(len(m.prefix)); bytes.HasPrefix(head, []byte(m.prefix)) {
			f.encoding, f.src = m.encoding, io.NewSectionReader(f.src, size, f.src.Size()-size)
			return nil
		}
	}
	if f.opts.Encoding == "" {
		f.encoding = unmarkedUTF16(head)
		return nil
	}
	named, err := htmlindex.Get(f.opts.Encoding)
	if err != nil {
		return &Error{
			Cause:  fmt.Sprintf("unknown encoding %q", f.opts.Encoding),
			Remedy: "--encoding takes names such as utf-8, utf-16le, windows-1252, windows-1251, macintosh, shift_jis and gbk",
		}
	}
	if named != unicode.UTF8 {
		f.encoding = named
	}
	return nil
}

// unmarkedUTF16 recognises UTF-16 by the zero half of its ASCII characters.
func unmarkedUTF16(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	for high, order := range []unicode.Endianness{unicode.BigEndian, unicode.LittleEndian} {
		if zeros[high] > len(head)/8 && zeros[high] > 8*zeros[1-high] {
			return unicode.UTF16(order, unicode.IgnoreBOM)
		}
	}
	return nil
}

// text returns the whole file as UTF-8.
func (f *File) text() io.Reader {
	raw := io.NewSectionReader(f.src, 0, f.src.Size())
	if f.encoding == nil {
		return raw
	}
	return f.encoding.NewDecoder().Reader(raw)
}

// checkText refuses a field that was not decoded faithfully. Decoders put
// U+FFFD for what they cannot read.
func (f *File) checkText(line int, field string) error {
	switch {
	case f.encoding == nil && !utf8.ValidString(field):
		return &Error{line, fmt.Sprintf("%.60q is not UTF-8", field),
			"name the file's encoding, such as --encoding windows-1252 (Excel on Western Windows)"}
	case f.encoding != nil && strings.ContainsRune(field, utf8.RuneError):
		return &Error{line, fmt.Sprintf("%.60q has bytes that are not %v", field, f.encoding),
			"name another encoding with --encoding, or save the file as UTF-8"}
	}
	return nil
}

// lineEnds prepares text for encoding/csv, which knows no lone CR as a line end
// and drops the CR of each CRLF, even inside a value. It also drops the lines
// above the table, whose quotes need not pair up.
type lineEnds struct {
	transform.NopResetter
	skip     int  // lines still to drop
	keepCRLF bool // inside quotes
	lenient  bool // quotes need not pair up, so they cannot be followed
	quoted   bool
}

func (t *lineEnds) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for ; nSrc < len(src); nSrc++ {
		c, last := src[nSrc], nSrc+1 == len(src)
		if len(dst)-nDst < 2 {
			return nDst, nSrc, transform.ErrShortDst
		}
		if c == '\r' {
			if last && !atEOF {
				return nDst, nSrc, transform.ErrShortSrc
			}
			lone := last || src[nSrc+1] != '\n'
			if lone && !t.quoted {
				c = '\n'
			} else if !lone && t.quoted && t.keepCRLF {
				dst[nDst] = '\r'
				nDst++
			}
		}
		if t.skip > 0 {
			if c == '\n' {
				t.skip--
			}
			continue
		}
		if c == '"' && !t.lenient {
			t.quoted = !t.quoted
		}
		dst[nDst] = c
		nDst++
	}
	return nDst, nSrc, nil
}
