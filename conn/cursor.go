package conn

import (
	"context"
	"io"
	"math"

	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/rows"
)

// cursor is a statement's outcome: the rows so far, and the statement itself while
// it may have more.
type cursor struct {
	columns *rows.Columns
	result  result
	rows    []value.Row
	err     error // follows rows

	c       *Conn
	ctx     context.Context // database/sql passes none to Next
	running *program
	// outlivesCall says that the query was still running when the call that began it returned.
	outlivesCall bool
}

var _ rows.Source = (*cursor)(nil)

type result struct{ lastInsertID, rowsAffected int64 }

func (r result) LastInsertId() (int64, error) { return r.lastInsertID, nil }
func (r result) RowsAffected() (int64, error) { return r.rowsAffected, nil }

func resultOf(tally scratch.Tally) result { return result{tally.LastRowid, tally.Changes} }

// answer is the outcome of a statement that the driver runs itself.
func (c *Conn) answer(columns *rows.Columns, found ...value.Row) *cursor {
	return &cursor{columns: columns, rows: found, result: resultOf(c.scratch.Tally)}
}

// evaluate runs a statement that changes no stored table.
func (c *Conn) evaluate(ctx context.Context, k call) (*cursor, error) {
	if k.kind != query {
		cur, tally, err := c.runToEnd(ctx, k)
		c.scratch.Tally = tally
		if k.stmt.Empty() {
			cur.result = result{}
		}
		return cur, err
	}
	if err := c.hideMachinery(k.program); err != nil {
		return nil, err
	}
	if tx := c.tx; tx != nil && !tx.explicit && tx.remote != nil {
		tx.remote.Close() // all is fetched, and a slow reader should pin nothing
	}
	cur := &cursor{columns: k.columns, result: resultOf(c.scratch.Tally), c: c, ctx: ctx, running: k.program}
	c.cursor = cur
	if cur.advance(k.args, k.wantRows); len(cur.rows) == 0 && cur.err != nil {
		return nil, cur.err
	}
	cur.outlivesCall = true
	return cur, nil
}

// hideMachinery undoes what the driver did to the scratch, if a statement can tell.
func (c *Conn) hideMachinery(p *program) error {
	if p.UsesTempSchema || p.redefines {
		if err := c.scratch.Unwatch(); err != nil {
			return err
		}
	}
	if p.kind == query && !p.Virtual {
		return nil
	}
	return c.scratch.UserMode()
}

// runToEnd runs a statement and keeps all its rows, and returns the tally after it.
func (c *Conn) runToEnd(ctx context.Context, k call) (*cursor, scratch.Tally, error) {
	cur, tally := &cursor{columns: k.columns}, c.scratch.Tally
	// A write that is being watched keeps its watchers.
	hide := c.hideMachinery
	if k.kind == change && !k.redefines {
		hide = func(*program) error { return c.scratch.UserMode() }
	}
	err := hide(k.program)
	if err != nil {
		return cur, tally, err
	}
	counts := k.kind == change || k.Empties
	// go-sqlite3's Exec reads the result after the first step, even with RETURNING.
	cur.rows, err = k.stmt.Run(ctx, k.args, 1, &tally, counts)
	cur.result = resultOf(tally)
	for k.stmt.Running() {
		var more []value.Row
		more, err = k.stmt.Run(ctx, nil, math.MaxInt32, &tally, counts)
		cur.rows = append(cur.rows, more...)
	}
	return cur, tally, err
}

// advance fetches more of a query's rows: one, unless many are wanted and surely
// will come.
func (cur *cursor) advance(args value.Row, many bool) {
	p, limit := cur.running, 1
	if many && !p.Recursive {
		limit = math.MaxInt32
	}
	tally := cur.c.scratch.Tally
	more, err := p.stmt.Run(cur.ctx, args, limit, &tally, false)
	if cur.err = err; cur.rows == nil {
		cur.rows = more
	} else {
		cur.rows = append(cur.rows, more...)
	}
	if !p.stmt.Running() {
		cur.err = also(cur.err, cur.stop())
	}
}

// stop ends the statement, and with it an autocommit transaction.
func (cur *cursor) stop() error {
	if cur.running == nil {
		return nil
	}
	cur.running.stmt.Reset()
	cur.running, cur.c.cursor = nil, nil
	if cur.outlivesCall {
		defer cur.c.leave()
	}
	if tx := cur.c.tx; tx != nil && !tx.explicit {
		return cur.c.end(false)
	}
	return nil
}

// settle buffers the rest of a running query, since loading rows would abort it.
func (c *Conn) settle() {
	cur := c.cursor
	for bytes := int64(0); cur != nil && cur.running != nil; {
		had := len(cur.rows)
		cur.advance(nil, true)
		if bytes += value.SizeOf(cur.rows[had:]); bytes > c.memoryShare() {
			cur.err = also(c.outOfMemory("the unread rest of a query's result"), cur.stop())
		}
	}
}

func (cur *cursor) Fetch() ([]value.Row, error) {
	if len(cur.rows) == 0 && cur.running != nil {
		if err := cur.ctx.Err(); err != nil {
			return nil, also(err, cur.stop())
		}
		cur.advance(nil, true)
		cur.c.scratch.ResumePanic(cur.err)
	}
	batch := cur.rows
	cur.rows = nil
	if cur.err == nil && cur.running == nil {
		return batch, io.EOF
	}
	return batch, translate(cur.err)
}

func (cur *cursor) Close() error {
	cur.rows = nil
	return cur.stop()
}
