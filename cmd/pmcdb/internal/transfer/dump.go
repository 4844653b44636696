package transfer

import (
	"bufio"
	"context"
	"database/sql"
	"io"
	"iter"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/rawsql"
	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/script"
	"github.com/pmcdb/pmcdb/internal/value"
)

// Dump writes one snapshot of a database as SQL, from which SQLite builds an
// equal one. A dump that fails lacks its COMMIT, and so loads nothing.
func Dump(ctx context.Context, conn *sql.Conn, w io.Writer) error {
	d := dumper{bufio.NewWriterSize(w, 64<<10)}
	if _, err := d.out.WriteString("PRAGMA foreign_keys=OFF;\nBEGIN TRANSACTION;\n"); err != nil {
		return err
	}
	if err := within(ctx, conn, "BEGIN", func() error { return copyDatabase(ctx, d, conn) }); err != nil {
		return err
	}
	if err := d.exec(ctx, "COMMIT"); err != nil {
		return err
	}
	return d.out.Flush()
}

type dumper struct{ out *bufio.Writer }

func (d dumper) exec(_ context.Context, statement string) error {
	_, err := d.out.WriteString(script.Terminate(statement) + "\n")
	return err
}

func (d dumper) insert(_ context.Context, t table, rows iter.Seq2[[]value.Value, error]) error {
	line := []byte(t.insertInto())
	prefix := len(line)
	for row, err := range rows {
		if err != nil {
			return err
		}
		line = line[:prefix]
		for _, v := range row {
			line = append(append(line, rawsql.Literal(v)...), ',')
		}
		if _, err := d.out.Write(append(line[:len(line)-1], ");\n"...)); err != nil {
			return err
		}
	}
	return nil
}
