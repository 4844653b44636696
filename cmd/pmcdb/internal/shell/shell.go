// Package shell runs SQL and dot commands in the manner of the sqlite3 program.
package shell

import (
	"bufio"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/rawsql"
	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/script"
)

// A Shell runs statements on one connection, which should return values as they
// are stored, without conversion to times and booleans.
type Shell struct {
	conn     *sql.Conn
	out      *bufio.Writer
	terminal bool // out is a terminal, so values must not carry control characters to it
	mode     string
	headers  bool
	timer    bool
}

// errQuit is how .quit ends a run.
var errQuit = errors.New("quit")

// New returns a shell that prints aligned tables to a terminal, and rows as a|b
// to anything else.
func New(conn *sql.Conn, out io.Writer, terminal bool) *Shell {
	s := &Shell{conn: conn, out: bufio.NewWriterSize(out, 64<<10), terminal: terminal, mode: "list"}
	if terminal {
		s.mode = "table"
	}
	return s
}

// Run runs a script, and stops at its first error.
func (s *Shell) Run(ctx context.Context, in io.Reader) error {
	for statement, err := range script.Read(in) {
		if err != nil {
			return err
		}
		switch err := s.execute(ctx, statement); {
		case errors.Is(err, errQuit):
			return nil
		case err != nil && statement.Line > 1:
			return fmt.Errorf("line %d: %w", statement.Line, err)
		case err != nil:
			return err
		}
	}
	return nil
}

func (s *Shell) execute(ctx context.Context, statement script.Statement) error {
	run := s.query
	if statement.IsDot() {
		run = s.dot
	}
	err := run(ctx, statement.Text)
	if err != nil && ctx.Err() != nil {
		err = ctx.Err()
	}
	return errors.Join(err, s.out.Flush())
}

// print writes to the buffer, which keeps any error for Flush.
func (s *Shell) print(text string) { _, _ = s.out.WriteString(text) }

func (s *Shell) query(ctx context.Context, text string) error {
	start := time.Now()
	rows, err := s.conn.QueryContext(ctx, text)
	if err != nil {
		return err
	}
	defer rows.Close()
	if err := s.printRows(rows); err != nil {
		return err
	}
	if err := rows.Close(); err != nil {
		return err
	}
	if s.timer {
		s.print(fmt.Sprintf("Run Time: real %.6f\n", time.Since(start).Seconds()))
	}
	return nil
}

func (s *Shell) printRows(rows *sql.Rows) error {
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	var p printer
	for row, err := range rawsql.Rows(rows) {
		if err != nil {
			return err
		}
		if p == nil {
			p = modes[s.mode](s, columns)
		}
		p.row(row)
	}
	if p == nil {
		return nil
	}
	return p.end()
}
