package report

import (
	"fmt"
	"io"
	"strings"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/display"
)

// WriteText writes the results as a table for a terminal.
func (r *Report) WriteText(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "Column %q of %s: %d rows, %d distinct values.\n", r.Column, display.Line(r.File), r.Rows, r.Values)
	fmt.Fprintf(&b, "With %s: groups %d, stored records per row %.1f.\n\n", r.options(r.Lambda), r.Cost.Groups, r.Cost.Storage)
	b.WriteString("Share of queries whose value a server names, knowing the distribution:\n\n")

	table := display.NewTable("attack", "workload", TargetPmcdb, TargetDeterministic, "blind guess")
	share := func(f float64) display.Cell { return display.Cell{Text: percent(f), Right: true} }
	for _, c := range r.comparisons() {
		table.Add(display.Cell{Text: c.Attack}, display.Cell{Text: c.Workload}, share(c.Pmcdb), share(c.Deterministic), share(c.Blind))
	}
	if err := table.Print(&b); err != nil {
		return err
	}
	b.WriteString("\n")
	if len(r.Sweep) > 0 {
		best := r.recommend()
		fmt.Fprintf(&b, "Recommended: lambda=%v. %s\n", best.Lambda, best.Reason)
	}
	for _, note := range r.notes() {
		fmt.Fprintln(&b, note)
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// options returns the DSN options of the audited database at some lambda.
func (r *Report) options(l Lambda) string {
	if r.Strict {
		return "lambda=" + l.String() + "&strict=on"
	}
	return "lambda=" + l.String()
}
