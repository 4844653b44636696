package statement

import (
	"fmt"

	"github.com/pmcdb/pmcdb/internal/sql/fault"
	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
)

// Scan is the need for a whole table.
type Scan struct {
	Table        *schema.Table
	Reason, Hint string
}

// Denied is scan=deny's refusal.
func (s Scan) Denied() error {
	hint := ""
	if s.Hint != "" {
		hint = s.Hint + ", or "
	}
	return fmt.Errorf("pmcdb: %w refuses to fetch all of table %q: %s; %sopen a connection without that option",
		fault.ErrScanDenied, s.Table.Name, s.Reason, hint)
}

// OutgrownIndex is the scan that stands in for an index which has become scan-only.
func OutgrownIndex(t *schema.Table, x *schema.Index) Scan {
	return Scan{t, fmt.Sprintf("index %q is too skewed for the group size limit", x.Name), "opt in with PRAGMA pmcdb_ordered = " + lex.QuoteString(x.Name)}
}

// UnsearchableParent is the scan that finds a foreign key's parent where no index does.
func UnsearchableParent(k *schema.ForeignKey) Scan {
	return Scan{k.Parent, fmt.Sprintf("the key that %q refers to has no searchable index", k.Child.Name), ""}
}

// UnsearchableChildren is the scan that finds a foreign key's children where no index does.
func UnsearchableChildren(k *schema.ForeignKey) Scan {
	hint := ""
	if x := k.SwitchedOff(); x != nil {
		hint = "opt in with PRAGMA pmcdb_ordered = " + lex.QuoteString(x.Name)
	}
	return Scan{k.Child, fmt.Sprintf("its foreign key to %q has no searchable index", k.Parent.Name), hint}
}
