package transfer

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/csvfile"
	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/rawsql"
	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/value"
)

func (s *Source) surveyCSV() (err error) {
	if s.opts.Table == "" {
		if s.file == nil {
			return &hinted{errors.New("a pipe has no name to give the table"), "give --table NAME"}
		}
		s.opts.Table = strings.TrimSuffix(filepath.Base(s.path), filepath.Ext(s.path))
	}
	s.observer.Begin("checking the file", s.content.Size())
	if s.csv, err = csvfile.New(s.watched(), s.opts.CSV); err != nil {
		return err
	}
	for _, name := range s.opts.Indexes {
		if _, err := s.csv.Find(name); err != nil {
			return err
		}
	}
	for _, note := range s.csv.Notes {
		s.observer.Note(note)
	}
	return nil
}

// importCSV creates the table, or appends to it if it exists.
func (s *Source) importCSV(ctx context.Context, conn *sql.Conn) error {
	t := table{name: s.opts.Table}
	var definitions []string
	for _, c := range s.csv.Columns {
		t.columns = append(t.columns, lex.Quote(c.Name))
		definitions = append(definitions, lex.Quote(c.Name)+" "+string(c.Type))
	}
	types, err := declaredTypes(ctx, conn, t.name)
	if err != nil {
		return err
	}
	if len(types) > 0 {
		err = s.adopt(types)
	} else {
		for _, note := range s.csv.TypeNotes {
			s.observer.Note(note)
		}
		_, err = conn.ExecContext(ctx, "CREATE TABLE "+lex.Quote(t.name)+" ("+strings.Join(definitions, ", ")+")")
	}
	if err != nil {
		return err
	}
	if err := s.insertCSV(ctx, conn, t); err != nil {
		return err
	}
	for _, column := range s.opts.Indexes {
		if err := s.createIndex(ctx, conn, column); err != nil {
			return err
		}
	}
	return nil
}

// declaredTypes maps a table's folded column names to their folded types.
func declaredTypes(ctx context.Context, conn *sql.Conn, table string) (map[string]string, error) {
	types := map[string]string{}
	for row, err := range rawsql.Query(ctx, conn, "SELECT name, type FROM pragma_table_info(?)", table) {
		if err != nil {
			return nil, err
		}
		types[value.Fold(row[0].Text())] = value.Fold(row[1].Text())
	}
	return types, nil
}

// adopt fits the file's columns to those of an existing table, whose affinity
// must not change a value unnoticed.
func (s *Source) adopt(types map[string]string) error {
	s.observer.Note(fmt.Sprintf("table %q exists, so the rows are added to it", s.opts.Table))
	for i := range s.csv.Columns {
		c := &s.csv.Columns[i]
		declared, ok := types[value.Fold(c.Name)]
		if !ok {
			return &hinted{fmt.Errorf("table %q has no column %q", s.opts.Table, c.Name), "rename the column in the file, or give another --table"}
		}
		has := func(part string) bool { return strings.Contains(declared, part) }
		switch lossy, odd := c.Lossy(), c.Respelled(); {
		case c.Forced && c.Type != csvfile.Text:
		case !has("int") && (has("char") || has("clob") || has("text")):
			c.Type = csvfile.Text
		case !has("int") && (declared == "" || has("blob")):
		case lossy.Line > 0:
			return &csvfile.Error{
				Line:   lossy.Line,
				Cause:  fmt.Sprintf("column %q is declared %s, which would change %.40q", c.Name, strings.ToUpper(declared), lossy.Text),
				Remedy: fmt.Sprintf("import into a TEXT column, or accept the change with --type %q or --type %q", c.Name+"=integer", c.Name+"=real"),
			}
		default:
			if odd.Line > 0 {
				s.observer.Note(fmt.Sprintf("column %q is declared %s, so %.40q on line %d becomes a number", c.Name, strings.ToUpper(declared), odd.Text, odd.Line))
			}
			c.Type = csvfile.Numeric
		}
	}
	return nil
}

func (s *Source) insertCSV(ctx context.Context, conn *sql.Conn, t table) error {
	s.observer.Begin(fmt.Sprintf("loading %s (%s)", t.name, countRows(s.csv.Len)), s.content.Size())
	in, err := prepareInsert(ctx, conn, t)
	if err != nil {
		return err
	}
	defer in.stmt.Close()
	row := make([]value.Value, len(t.columns))
	for fields, err := range s.csv.Rows() {
		if err != nil {
			return err
		}
		for i, c := range s.csv.Columns {
			if row[i], err = convert(fields[i], c.Type); err != nil {
				return fmt.Errorf("line %d: column %q: %w", s.csv.Line(), c.Name, err)
			}
		}
		if err := in.add(ctx, row); err != nil {
			return fmt.Errorf("line %d: %w", s.csv.Line(), err)
		}
	}
	return nil
}

// convert reads a field as its column's type. An empty field is NULL among
// numbers, and the empty string among text.
func convert(field string, kind csvfile.Type) (value.Value, error) {
	if kind == csvfile.Text {
		return value.Text(field), nil
	}
	if field == "" {
		return value.Value{}, nil
	}
	digits := strings.TrimSpace(field)
	if kind != csvfile.Real {
		if n, err := strconv.ParseInt(digits, 10, 64); err == nil {
			return value.Int(n), nil
		}
	}
	x, err := strconv.ParseFloat(digits, 64)
	switch {
	case kind == csvfile.Numeric && !csvfile.IsDecimal(field):
		return value.Text(field), nil
	case err != nil:
		return value.Value{}, fmt.Errorf("%.40q is out of range", field)
	case kind == csvfile.Integer && (x != math.Trunc(x) || math.Abs(x) >= 1<<53):
		return value.Value{}, fmt.Errorf("%.40q cannot be stored as an integer", field)
	default:
		return value.Real(x), nil
	}
}

// createIndex indexes a column, unless an earlier import has.
func (s *Source) createIndex(ctx context.Context, conn *sql.Conn, column string) error {
	i, err := s.csv.Find(column)
	if err != nil {
		return err
	}
	table, column := s.opts.Table, s.csv.Columns[i].Name
	var exists bool
	err = conn.QueryRowContext(ctx, `SELECT count(*) > 0 FROM pragma_index_list(?) AS list, pragma_index_info(list.name) AS part
		WHERE NOT list.partial AND part.seqno = 0 AND part.name = ? COLLATE NOCASE`, table, column).Scan(&exists)
	if err != nil || exists {
		return err
	}
	s.observer.Begin("indexing "+column, 0)
	_, err = conn.ExecContext(ctx, fmt.Sprintf("CREATE INDEX %s ON %s (%s)", lex.Quote(table+"_"+column), lex.Quote(table), lex.Quote(column)))
	return err
}
