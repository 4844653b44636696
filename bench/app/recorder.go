package app

import (
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"time"
)

// A querier is a pool, a connection or a transaction.
type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
}

// A recorder runs statements, and keeps the time that they take and a digest of what
// they return. It passes the text each time, as an ORM does, and a context that cannot
// be cancelled, which is the fastest for go-sqlite3.
type recorder struct {
	elapsed time.Duration
	digest  uint64
	rows    int
	row     []byte
}

func (r *recorder) timed(f func() error) error {
	start := time.Now()
	err := f()
	r.elapsed += time.Since(start)
	return err
}

func (r *recorder) query(on querier, text string, args ...any) error {
	rows, err := on.QueryContext(context.Background(), text, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	into := make([]any, len(columns))
	for i := range into {
		into[i] = r
	}
	for rows.Next() {
		if err := rows.Scan(into...); err != nil {
			return err
		}
		r.endRow()
	}
	return rows.Err()
}

// exec runs a write, which must change something.
func (r *recorder) exec(on querier, text string, args ...any) error {
	result, err := on.ExecContext(context.Background(), text, args...)
	if err != nil {
		return err
	}
	changed, err := result.RowsAffected()
	if err != nil {
		return err
	}
	if changed == 0 {
		return errors.New("a write changed no row")
	}
	r.number('c', uint64(changed))
	r.endRow()
	return nil
}

// Scan takes a value as the driver gives it. Converting it would add the same
// time to every contender, and make their ratios look smaller.
func (r *recorder) Scan(value any) error {
	switch v := value.(type) {
	case nil:
		r.number('n', 0)
	case int64:
		r.number('i', uint64(v))
	case float64:
		r.number('f', math.Float64bits(v))
	case time.Time:
		r.number('t', uint64(v.UnixNano()))
	case string:
		r.number('s', uint64(len(v)))
		r.row = append(r.row, v...)
	default:
		return fmt.Errorf("the application stores no %T", value)
	}
	return nil
}

func (r *recorder) number(kind byte, n uint64) {
	r.row = binary.LittleEndian.AppendUint64(append(r.row, kind), n)
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (r *recorder) endRow() {
	r.digest = r.digest*1099511628211 + uint64(crc32.Checksum(r.row, castagnoli))
	r.row = r.row[:0]
	r.rows++
}
