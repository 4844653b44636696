package conn

import (
	"cmp"
	"context"
	"slices"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/rewrite"
)

// bindings gives values to the terms of one plan.
type bindings struct {
	c     *Conn
	steps []step
	text  string // of the statement
	args  value.Row
	// change is the row that a trigger's plan is run for.
	change *scratch.Change

	params []value.Value       // args, decoded
	rows   map[int][]value.Row // of the steps that later ones join to
	walks  []*reading
}

// source returns the step that a key's Joined terms name, or -1.
func source(terms []rewrite.Term) int {
	for _, term := range terms {
		if term.Kind == rewrite.Joined {
			return term.Step
		}
	}
	return -1
}

// joins reports whether the step takes keys from an earlier one.
func (s *step) joins() bool {
	for _, lookup := range s.Lookups {
		for _, key := range lookup.Keys {
			if source(key) >= 0 {
				return true
			}
		}
		for _, r := range lookup.Ranges {
			if source(slices.Concat(r.Equal, r.Low.Key, r.High.Key)) >= 0 {
				return true
			}
		}
	}
	return false
}

func (s *step) hasRanges() bool {
	return slices.ContainsFunc(s.Lookups, func(l rewrite.Lookup) bool { return len(l.Ranges) > 0 })
}

// fetchSteps loads the rows of a statement's plan. The steps run again for as
// long as a walk needs more rows, since the later ones may take keys from those.
func (c *Conn) fetchSteps(ctx context.Context, k call, steps []step) error {
	b := bindings{c: c, steps: steps, text: k.text, args: k.args}
	for {
		if err := b.fetchOnce(ctx); err != nil || b.walksDone() {
			return err
		}
		clear(b.rows)
	}
}

// fetchOnce runs the steps. Their keys travel in one batch until one of them
// needs the rows of another.
func (b *bindings) fetchOnce(ctx context.Context) error {
	c := b.c
	for _, r := range b.walks {
		if c.tx.holds(r.table) {
			r.finish()
		}
	}
	var batch []probe
	for i := range b.steps {
		s := &b.steps[i]
		if !s.needed || c.tx.holds(s.table) {
			continue
		}
		var err error
		if s.joins() {
			err, batch = c.fetchAndLoad(ctx, batch), nil
		}
		var readings []*reading
		if err == nil {
			readings, err = b.appendReadings(nil, s)
		}
		if err == nil {
			err = c.read(ctx, readings)
		}
		if err == nil {
			batch, err = b.appendProbes(batch, s)
		}
		if err != nil {
			return err
		}
	}
	return c.fetchAndLoad(ctx, batch)
}

func (b *bindings) appendProbes(batch []probe, s *step) ([]probe, error) {
	for _, lookup := range s.Lookups {
		index := s.indexes[lookup.Index]
		for _, terms := range lookup.Keys {
			keys, err := b.tuples(terms)
			for i := 0; err == nil && i < len(keys); i++ {
				batch, err = b.c.appendProbe(batch, s.table, index, keys[i])
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return batch, nil
}

// appendProbe converts key in place, as the index's columns would, and asks for it
// unless it holds a NULL.
func (c *Conn) appendProbe(batch []probe, t *schema.Table, index *schema.Index, key []value.Value) ([]probe, error) {
	for i, v := range key {
		var err error
		if key[i], err = c.keyValue(t, index.Key[i].Column, v); err != nil || v.IsNull() {
			return batch, err
		}
	}
	return append(batch, probe{t, index, key}), nil
}

// keyValue returns v as it is compared with a position of a table's rows.
func (c *Conn) keyValue(t *schema.Table, position int, v value.Value) (value.Value, error) {
	first, second := t.Affinities(position)
	v, err := c.scratch.Convert(v, first)
	if err != nil {
		return v, err
	}
	return c.scratch.Convert(v, second)
}

// tuples evaluates a key: once, or for each row of the step that it joins to.
func (b *bindings) tuples(terms []rewrite.Term) ([][]value.Value, error) {
	fixed := make([]value.Value, len(terms))
	for i, term := range terms {
		var err error
		if fixed[i], err = b.constant(term); err != nil {
			return nil, err
		}
	}
	from := source(terms)
	if from < 0 {
		return [][]value.Value{fixed}, nil
	}
	rows, err := b.rowsOf(from)
	if err != nil {
		return nil, err
	}
	tuples := make([][]value.Value, len(rows))
	for r := range tuples {
		tuples[r] = slices.Clone(fixed)
	}
	for i, term := range terms {
		if term.Kind != rewrite.Joined {
			continue
		}
		valueIn := b.joined(term)
		for r, row := range rows {
			if tuples[r][i], err = valueIn(row); err != nil {
				return nil, err
			}
		}
	}
	return tuples, nil
}

// joined returns the function that gives a Joined term's value in a row of its step.
func (b *bindings) joined(term rewrite.Term) func(value.Row) (value.Value, error) {
	s := &b.steps[term.Step]
	if term.SQL == "" {
		position := s.position(term.Column)
		return func(row value.Row) (value.Value, error) { return row.At(position), nil }
	}
	args, primary := b.argsOf(term.SQL), s.table.Indexes[0]
	text := "SELECT " + term.SQL + " FROM " + s.table.Qualified() + " WHERE " + s.table.Matches(primary.Key, func(int) string { return "?" })
	return func(row value.Row) (value.Value, error) {
		found, err := b.c.scratch.Query(text, slices.Concat(args, primary.KeyOf(row))...)
		if scratch.Is(err, sqlite3.ErrError) || scratch.Is(err, sqlite3.ErrTooBig) {
			// The statement fails in the same way if it gets to this row, and otherwise needs no key from it.
			return value.Value{}, nil
		}
		if err != nil || len(found) == 0 {
			return value.Value{}, cmp.Or(err, errUnloaded)
		}
		return found[0].At(0), nil
	}
}

func (s *step) position(column int) int {
	if s.Query != "" {
		return column
	}
	if s.Temp {
		return column + 1 // after the rowid, which is column -1
	}
	return positionOf(s.table, column)
}

// constant evaluates a term. A Joined one gives NULL.
func (b *bindings) constant(term rewrite.Term) (value.Value, error) {
	switch term.Kind {
	case rewrite.Param:
		if term.Param == 1 {
			return b.args.At(0), nil
		}
		return b.param(term.Param), nil
	case rewrite.Expr:
		return b.evaluate(term.SQL)
	case rewrite.LastRowid:
		return value.Int(b.c.scratch.Tally.LastRowid), nil
	case rewrite.New:
		return b.change.New[positionOf(b.change.Table, term.Column)], nil
	case rewrite.Old:
		return b.change.Old[positionOf(b.change.Table, term.Column)], nil
	default:
		return term.Value, nil
	}
}

func (b *bindings) param(number int) value.Value {
	if b.params == nil {
		b.params = b.args.Values()
	}
	if number > len(b.params) {
		return value.Value{}
	}
	return b.params[number-1]
}

// evaluate has SQLite compute a constant. If that fails, so does the statement
// wherever it compares a row with it, which takes all rows to find out.
func (b *bindings) evaluate(sql string) (value.Value, error) {
	found, err := b.query("SELECT " + sql)
	if err != nil {
		return value.Value{}, keyError{err}
	}
	return found[0].At(0), nil
}

// argsOf returns the arguments for SQL that numbers its parameters as the user's statement does.
func (b *bindings) argsOf(sql string) []value.Value {
	var numbers lex.Params
	for token := range lex.Tokens(sql) {
		if token.Kind == lex.Param {
			numbers.Number(token)
		}
	}
	args := make([]value.Value, numbers.Count())
	for i := range args {
		args[i] = b.param(i + 1)
	}
	return args
}

// keyError is the failure of a key's expression.
type keyError struct{ error }

// fewKeys is how many keys are found one by one in the scratch, which may lack an
// index for them, before one pass over its rows is cheaper.
const fewKeys = 8

// rowsOf returns a step's rows from the scratch, where they are as the transaction
// has left them.
func (b *bindings) rowsOf(number int) ([]value.Row, error) {
	if rows, known := b.rows[number]; known {
		return rows, nil
	}
	rows, err := b.readRows(&b.steps[number])
	if b.rows == nil {
		b.rows = map[int][]value.Row{}
	}
	b.rows[number] = rows
	return rows, err
}

func (b *bindings) readRows(s *step) ([]value.Row, error) {
	db := b.c.scratch
	if s.Query != "" {
		rows, err := b.query(s.Query)
		if err != nil {
			return nil, keyError{err}
		}
		return rows, nil
	}
	if s.Temp {
		return db.TempRows(b.c.schema, s.Table)
	}
	if len(s.Lookups) == 0 {
		return db.Rows(s.table)
	}
	probes, err := b.appendProbes(nil, s)
	if err != nil {
		return nil, err
	}
	indexed := b.c.image.Keeps(s.table.ID) && s.findsByUniqueKeys()
	if len(probes) > fewKeys && !indexed || s.hasRanges() {
		inRanges, err := b.inRanges(s)
		if err != nil {
			return nil, err
		}
		all, err := db.Rows(s.table)
		asked := askedFor(probes)
		return slices.DeleteFunc(all, func(row value.Row) bool { return !asked(row) && !inRanges(row) }), err
	}
	var rows []value.Row
	for _, p := range probes {
		found, err := db.RowsWithKey(s.table, p.index, p.key)
		if err != nil {
			return nil, err
		}
		rows = append(rows, found...)
	}
	return rows, nil
}

// askedFor returns a test for the rows that one of the probes asks for.
func askedFor(probes []probe) func(value.Row) bool {
	wanted := make(map[string]bool, len(probes))
	var indexes []*schema.Index
	for _, p := range probes {
		wanted[p.name()] = true
		if !slices.Contains(indexes, p.index) {
			indexes = append(indexes, p.index)
		}
	}
	return func(row value.Row) bool {
		return slices.ContainsFunc(indexes, func(x *schema.Index) bool { return wanted[probe{index: x, key: x.KeyOf(row)}.name()] })
	}
}
