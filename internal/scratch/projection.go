package scratch

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/schema"
)

// Projection reports whether SQLite would answer the statement by walking the
// table in rowid order and copying out columns, and if so their positions in
// the stored row. Such a statement needs no evaluation, so its rows need not be
// loaded.
func (s *Stmt) Projection(t *schema.Table) ([]int, bool) {
	// Generated columns make SQLite number the columns in another order.
	if t.WithoutRowid || slices.ContainsFunc(t.Columns, func(c schema.Column) bool { return c.Generated }) {
		return nil, false
	}
	program, err := s.instructions(true)
	if err != nil || len(program) < 3 || program[0].op != "Init" || program[2].op != "Rewind" ||
		program[1].op != "OpenRead" || program[1].p2 != t.Root || program[1].p3 != mainDatabase {
		return nil, false
	}
	held := map[int64]int{} // register to position
	var positions []int
	for i, in := range program[3:] {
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
					return nil, false
				}
				positions = append(positions, position)
			}
			return positions, slices.EqualFunc(program[i+4:], []string{"Next", "Halt", "Transaction", "Goto"},
				func(in instruction, op string) bool { return in.op == op })
		default:
			return nil, false
		}
	}
	return nil, false
}
