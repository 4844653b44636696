package client

import (
	"context"
	"iter"
	"maps"
	"slices"

	"github.com/pmcdb/pmcdb/internal/value"
)

// RowMirror is a Mirror with a copy of the rows. The zero value is empty.
type RowMirror struct {
	keys  Mirror
	rows  map[string]value.Row
	bytes int64
}

// Rows yields the rows, in any order.
func (m *RowMirror) Rows() iter.Seq[value.Row] { return maps.Values(m.rows) }

// Bytes is about the memory that the copy holds.
func (m *RowMirror) Bytes() int64 { return m.bytes }

// RefreshRows is Refresh for a RowMirror. It returns the rows that went and came.
func (tx *Tx) RefreshRows(ctx context.Context, id TableID, m *RowMirror) (removed, added []value.Row, err error) {
	gone, err := tx.Refresh(ctx, id, &m.keys, func(rows []value.Row) error {
		for _, row := range rows {
			added = append(added, slices.Clone(row))
		}
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	if m.rows == nil {
		m.rows = map[string]value.Row{}
	}
	primary := tx.catalog.bound.tables[id].indexes[0]
	remove := func(key []byte) {
		if old := m.rows[string(key)]; old != nil {
			removed, m.bytes = append(removed, old), m.bytes-int64(len(old))
			delete(m.rows, string(key))
		}
	}
	for _, key := range gone {
		remove(primary.canonical(nil, key))
	}
	for _, row := range added {
		key, _ := primary.key(nil, row)
		remove(key)
		m.rows[string(key)], m.bytes = row, m.bytes+int64(len(row))
	}
	return removed, added, nil
}
