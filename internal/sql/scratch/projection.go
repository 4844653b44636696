package scratch

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
)

// Projection is a statement that only copies columns out of one table. It needs
// no evaluation, so its rows need not be loaded.
type Projection struct {
	// Positions are those of the result's columns in the stored row.
	Positions []int
	// Key is the number of the parameter that holds the one rowid wanted, or 0
	// for all rows in rowid order.
	Key int
}

// Projection returns what SQLite would do for the statement, if that is a projection of t.
func (s *Stmt) Projection(t *schema.Table) *Projection {
	// Generated columns make SQLite number the columns in another order.
	if t.WithoutRowid || slices.ContainsFunc(t.Columns, func(c schema.Column) bool { return c.Generated }) {
		return nil
	}
	program, err := s.instructions(true)
	if err != nil || len(program) < 4 || program[0].op != "Init" ||
		program[1].op != "OpenRead" || program[1].p2 != t.Root || program[1].p3 != mainDatabase {
		return nil
	}
	p, ending := &Projection{}, []string{"Next", "Halt", "Transaction", "Goto"}
	switch first, second := program[2], program[3]; {
	case first.op == "Rewind":
		program = program[3:]
	case first.op == "Variable" && second.op == "SeekRowid" && second.p3 == first.p2:
		p.Key, program, ending = int(first.p1), program[4:], ending[1:]
	default:
		return nil
	}
	p.Positions, program = copied(t, program)
	if !slices.EqualFunc(program, ending, func(in instruction, op string) bool { return in.op == op }) {
		return nil
	}
	return p
}

// OnlyCounts reports whether the statement's one value is the number of a table's rows.
func (s *Stmt) OnlyCounts() bool {
	program, err := s.instructions(true)
	plain := []string{"Init", "OpenRead", "Count", "Close", "Copy", "ResultRow", "Halt", "Transaction", "Goto"}
	return err == nil && len(s.Columns) == 1 &&
		slices.EqualFunc(program, plain, func(in instruction, op string) bool { return in.op == op })
}

// copied follows instructions that fill a result row from the table's current
// row, and returns those after them. It returns nothing if they do any more.
func copied(t *schema.Table, program []instruction) (positions []int, rest []instruction) {
	held := map[int64]int{} // register to position
	for i, in := range program {
		switch in.op {
		case "Rowid":
			held[in.p2] = t.Rowid
		case "Column":
			held[in.p3] = t.Position(int(in.p2))
		case "RealAffinity": // stored rows have had it
		case "ResultRow":
			for register := in.p1; register < in.p1+in.p2; register++ {
				position, ok := held[register]
				if !ok {
					return nil, nil
				}
				positions = append(positions, position)
			}
			return positions, program[i+1:]
		default:
			return nil, nil
		}
	}
	return nil, nil
}
