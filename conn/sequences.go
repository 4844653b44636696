package conn

import (
	"context"
	"errors"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/value"
)

// fetchSequences assembles sqlite_sequence from the counters of the tables that the
// user may read.
func (c *Conn) fetchSequences(ctx context.Context) error {
	tx := c.tx
	if tx.sequences {
		return nil
	}
	if c.schema.Has(schema.SequenceTable) {
		rows := slices.Clone(c.schema.Sequences)
		for _, t := range c.schema.Tables {
			if !t.Autoincrement {
				continue
			}
			h, err := tx.holding(ctx, t)
			if err != nil && !errors.Is(err, client.ErrDenied) {
				return err
			}
			if err == nil && h.numbering.SequenceRowid != 0 {
				rows = append(rows, value.NewRow(value.Int(h.numbering.SequenceRowid), value.Text(t.Name), value.Int(h.numbering.Sequence)))
			}
		}
		tx.loads = append(tx.loads, load{sequences: true, rows: rows})
	}
	tx.sequences = true
	return nil
}

// sequence is a table's row in sqlite_sequence. The zero value is none.
type sequence struct{ rowid, last int64 }

// readSequences sorts sqlite_sequence into the tables' counters and the rest, which
// only a statement on sqlite_sequence itself can have put there.
func (c *Conn) readSequences() (counters map[client.TableID]sequence, rest []value.Row, err error) {
	if !c.schema.Has(schema.SequenceTable) {
		return nil, nil, nil
	}
	rows, err := c.scratch.Sequences()
	counters = map[client.TableID]sequence{}
	for _, row := range rows {
		rowid, name, last := row.At(0).Int(), row.At(1), row.At(2)
		if t := c.schema.Table(name.Text()); t != nil && name == value.Text(t.Name) && t.Autoincrement && c.tx.tables[t.ID] != nil &&
			counters[t.ID].rowid == 0 && rowid != 0 && last.Kind() == value.KindInt {
			counters[t.ID] = sequence{rowid, last.Int()}
		} else {
			rest = append(rest, row)
		}
	}
	return counters, rest, err
}
