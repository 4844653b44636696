package schema

import (
	"strings"

	"github.com/pmcdb/pmcdb/internal/value"
)

// Affinity is the conversion that a column applies to its values.
type Affinity uint8

// The affinities. Blob converts nothing.
const (
	Blob Affinity = iota
	Text
	Numeric
	Integer
	Real
)

// IsNumeric reports whether text that looks like a number becomes one.
func (a Affinity) IsNumeric() bool { return a >= Numeric }

// affinityOf follows SQLite's rules for a declared type.
func affinityOf(declared string, strict bool) Affinity {
	name := value.Fold(declared)
	has := func(part string) bool { return strings.Contains(name, part) }
	switch {
	case has("int"):
		return Integer
	case has("char") || has("clob") || has("text"):
		return Text
	case has("blob") || name == "" || strict && name == "any":
		return Blob
	case has("real") || has("floa") || has("doub"): //nolint:misspell // SQLite's rule
		return Real
	default:
		return Numeric
	}
}
