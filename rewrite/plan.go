// Package rewrite turns SQL text into a plan of the rows to fetch, so that
// SQLite, given those rows and any others, answers as it would with all of
// them. It is pure: it sees a schema and a text, never data.
//
// A plan errs on the side of scanning. Whatever the planner cannot parse or
// prove leaves a table uncovered, which costs speed and never an answer.
//
// The executor must keep SQLite's 'now' still from the plan's first step to the
// end of the statement.
package rewrite

import "github.com/pmcdb/pmcdb/internal/value"

// Plan says which rows a statement can depend on. It leaves out what the text
// does not name: the target of an INSERT, rivals for unique keys, foreign-key
// parents and children, and the bodies of triggers (see Schema.PlanTrigger).
type Plan struct {
	Steps []Step // in execution order
	// Tables has an entry for each stored table that the statement reads,
	// updates or deletes from, directly or through a view.
	Tables []Verdict
	// Failure, if not empty, says why there is no plan. Steps and Tables are
	// then empty, and any table may be in use, even the target of an INSERT.
	Failure string
}

// Verdict says whether the steps cover every use of a table.
type Verdict struct {
	Table   string
	Covered bool
	Reason  string // why the table must be scanned
	// Hint holds the statements that would avoid the scan, if any would. It is the same for each
	// table that they help. It quotes the SQL of an expression to be indexed, literals included.
	Hint string
	// PlainHint is Hint with "…" for such an expression. Like Reason it holds names, and
	// nothing else of the statement.
	PlainHint string
}

// Step is one use of a table. Its rows are those that match any of its
// lookups, as the transaction sees them: rows that it wrote earlier count too.
//
// A step without lookups stands for all rows of a table that is temporary or
// not covered. A step on such a table is there only because a later one
// takes keys from it.
type Step struct {
	Table string
	Temp  bool
	// Query, if not empty, is constant SQL whose rows stand in for a temporary table.
	Query   string
	Lookups []Lookup
}

// Lookup searches one index. It has either Keys or Ranges.
type Lookup struct {
	Index int // a position in Table.Indexes
	// Keys are tuples with a term for each part of the index. Each value takes
	// the part's affinity, and a tuple with a NULL matches nothing.
	Keys   [][]Term
	Ranges []Range // only on an Ordered index
	Walk   *Walk   // if set, only the start of each range is needed
}

// TermKind says where the value of a Term comes from.
type TermKind uint8

// The kinds of term.
const (
	Literal   TermKind = iota // Value
	Param                     // the argument numbered Param, from 1
	Expr                      // SQL, which is constant; its parameters are written ?N
	Joined                    // Column, or SQL if that is set, in each row of the earlier Step
	New                       // Column, in the NEW row of a trigger
	Old                       // Column, in the OLD row of a trigger
	LastRowid                 // last_insert_rowid(), as the statement starts
)

// Term is one value of a key. The Joined terms of one tuple or range all name
// the same step, and are read from the same row.
type Term struct {
	Kind   TermKind
	Value  value.Value
	Param  int
	SQL    string
	Step   int // a position in Plan.Steps
	Column int // a position in the Columns of the table or view, or Rowid
	// Is, only in the Equal of a Range, says that NULL matches NULL.
	Is bool
}

// Range is a stretch of an ordered index's sort key, which is its parts and
// then the rowid. Equal pins the first parts; the other fields limit the rest.
type Range struct {
	Equal     []Term
	Low, High Bound
	Pattern   *Pattern
	Nulls     Nulls // a bound or pattern excludes NULL, whatever this says
}

// Bound is one end of a range, compared as a row value is. An empty Key is no bound.
type Bound struct {
	Key  []Term
	Open bool // Key itself is outside the range
}

// Pattern limits a range to the values that can match a LIKE or GLOB pattern.
type Pattern struct {
	Term   Term
	Glob   bool
	Escape byte // 0 for none
}

// Nulls says whether a range holds the rows whose first free part is NULL.
type Nulls uint8

// The ways in which a range treats NULL.
const (
	WithNulls Nulls = iota
	NoNulls
	OnlyNulls
)

// Walk reads ranges in order until enough rows pass a query's filters.
//
// Probe is a SELECT, to be completed with a LIMIT, that lists the passing rows
// in the query's order. Its columns are parts of the sort key, after the first
// Skip. Once the later steps have run, the walk is over when each range has
// been read past the key of the probe's row number Limit + Offset.
//
// TieProbe, if not empty, is Probe with all the rest of the sort key. It may
// stand in for Probe if SQLite is known to break ties in that order. If Probe is
// empty, all rows tie, and without that knowledge the ranges are needed whole.
type Walk struct {
	Probe, TieProbe string
	Skip            int
	Desc            bool
	NullsHigh       bool // the probe's first column sorts NULL above all values
	AnyTie          bool // any one of the rows with that key will do
	Limit, Offset   Term
}
