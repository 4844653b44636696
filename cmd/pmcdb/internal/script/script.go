// Package script splits a stream of lines into SQL statements and dot commands,
// as the sqlite3 program does, holding only the unfinished statement in memory.
package script

import (
	"bufio"
	"errors"
	"io"
	"iter"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

// A Statement is one SQL statement, or one dot command such as ".tables".
type Statement struct {
	Text string // without leading space and comments
	Line int    // where Text begins, counting from 1
}

// IsDot reports whether the statement is a dot command.
func (s Statement) IsDot() bool { return strings.HasPrefix(s.Text, ".") }

// A Splitter gathers lines until they hold whole statements. The zero value is ready.
type Splitter struct {
	pending strings.Builder
	start   int // the line on which pending begins
	line    int
}

// Pending reports whether a statement is unfinished.
func (s *Splitter) Pending() bool { return !lex.Blank(s.pending.String()) }

// Add takes a line, with its line end, and returns the statements that it completes.
func (s *Splitter) Add(line string) []Statement {
	s.line++
	if s.pending.Len() == 0 {
		s.start, line = s.line, strings.TrimPrefix(line, "\ufeff")
	}
	if strings.HasPrefix(line, ".") && !s.Pending() && lex.Complete(";"+s.pending.String()) {
		s.pending.Reset()
		return []Statement{{strings.TrimSpace(line), s.line}}
	}
	s.pending.WriteString(line)
	if !mayEnd(line) || !lex.Complete(s.pending.String()) {
		return nil
	}
	return s.Flush()
}

// mayEnd spares a long statement from being scanned again for each of its lines.
func mayEnd(line string) bool {
	line = strings.TrimSpace(line)
	return strings.HasSuffix(line, ";") || strings.HasSuffix(line, "*/") ||
		strings.Contains(line, ";") && strings.Contains(line, "--")
}

// Flush returns what is pending, finished or not.
func (s *Splitter) Flush() []Statement {
	var statements []Statement
	rest, line := s.pending.String(), s.start
	s.pending.Reset()
	for {
		text := skipBlank(rest)
		if text == "" {
			return statements
		}
		line += strings.Count(rest[:len(rest)-len(text)], "\n")
		text, rest = lex.Cut(text)
		statements = append(statements, Statement{text, line})
		line += strings.Count(text, "\n")
	}
}

// skipBlank drops leading space, comments and empty statements.
func skipBlank(sql string) string { return sql[lex.First(sql).Pos:] }

// ErrNUL reports a NUL byte, at which SQLite would stop reading without a word.
var ErrNUL = errors.New("the SQL holds a NUL byte: it is binary, or UTF-16 without a byte-order mark")

// Read yields the statements of r. The last needs no semicolon.
func Read(r io.Reader) iter.Seq2[Statement, error] {
	return func(yield func(Statement, error) bool) {
		var splitter Splitter
		lines := bufio.NewReaderSize(r, 64<<10)
		for more := true; more; {
			line, err := lines.ReadString('\n')
			if more = !errors.Is(err, io.EOF); !more {
				err = nil
			}
			if strings.Contains(line, "\x00") {
				err = ErrNUL
			}
			if err != nil {
				yield(Statement{}, err)
				return
			}
			statements := splitter.Add(line)
			if !more {
				statements = append(statements, splitter.Flush()...)
			}
			for _, s := range statements {
				if !yield(s, nil) {
					return
				}
			}
		}
	}
}

// Terminate adds the semicolon to a statement from sqlite_master, whose text may end inside a comment.
func Terminate(statement string) string {
	for _, end := range []string{";", "\n;"} {
		if lex.Complete(statement + end) {
			return statement + end
		}
	}
	return statement + "*/;"
}
