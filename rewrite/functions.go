package rewrite

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
)

var (
	// pureFunctions are the built-in scalar functions that depend on their
	// arguments alone, and on the clock, which stands still.
	pureFunctions = wordSet(`ABS CAST CHAR COALESCE CONCAT CONCAT_WS DATE DATETIME FORMAT GLOB HEX IF IFNULL IIF INSTR
		JSON JSON_ARRAY JSON_ARRAY_LENGTH JSON_EXTRACT JSON_OBJECT JSON_QUOTE JSON_TYPE JSON_VALID JSONB JULIANDAY
		LENGTH LIKE LIKELIHOOD LIKELY LOWER LTRIM NULLIF OCTET_LENGTH PRINTF QUOTE REPLACE ROUND RTRIM SIGN STRFTIME
		SUBSTR SUBSTRING TIME TIMEDIFF TRIM TYPEOF UNHEX UNICODE UNIXEPOCH UNLIKELY UPPER ZEROBLOB`)
	// otherScalars may give another result each time.
	otherScalars = wordSet("CHANGES LAST_INSERT_ROWID RANDOM RANDOMBLOB TOTAL_CHANGES")
	aggregates   = wordSet("AVG COUNT GROUP_CONCAT MAX MIN STRING_AGG SUM TOTAL")
)

func isClock(t token) bool {
	return t.Is("CURRENT_TIME") || t.Is("CURRENT_DATE") || t.Is("CURRENT_TIMESTAMP")
}

// call is a use of a function, or of a word that looks like one.
type call struct {
	name string // in upper case; empty if the application defined the function
	args span
}

func (s *Schema) overrides(function string) bool {
	return slices.ContainsFunc(s.Functions, func(name string) bool { return lex.EqualFold(name, function) })
}

// callAt describes the call whose name is at i.
func (s *Schema) callAt(in span, i int) call {
	args, _ := in.bracket(i + 1).inside()
	if s.overrides(in[i].Name()) {
		return call{args: args}
	}
	return call{name: upper(in[i].Name()), args: args}
}

// isExtreme reports whether the call is the aggregate min or max.
func (c call) isExtreme() bool {
	return (c.name == "MIN" || c.name == "MAX") && c.args.find(",") == len(c.args)
}

// isScalar reports whether the function is certainly no aggregate or window function.
func (c call) isScalar() bool {
	return pureFunctions[c.name] || otherScalars[c.name] ||
		(c.name == "MIN" || c.name == "MAX") && !c.isExtreme()
}

// isRepeatable reports whether the call gives the same result in a statement
// of its own as in the user's, a moment later.
func (c call) isRepeatable() bool {
	return pureFunctions[c.name] || aggregates[c.name] || c.name == "JSON_EACH" || c.name == "JSON_TREE"
}

// repeatable reports whether evaluating the span twice gives one result.
func (s *Schema) repeatable(in span) bool {
	for i, t := range in {
		switch {
		case t.syntax == "REGEXP", t.syntax == "MATCH":
			return false
		case in.isCall(i) && !s.callAt(in, i).isRepeatable():
			return false
		}
	}
	return true
}

// hasWindow reports whether a window function may be called in the span.
func hasWindow(in span) bool {
	return slices.ContainsFunc(in, func(t token) bool { return t.Is("OVER") })
}
