package conn

import (
	"fmt"
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/rewrite"
)

// access is how a statement gets at its tables. Each one that SQLite says it
// touches is scanned, unless lookups are shown to cover every use.
type access struct {
	scans    []scan
	steps    []step
	triggers []trigger
	// oneBatch says that lookups known in advance are all that it takes.
	oneBatch bool
	// replaces says that a conflict may delete rows.
	replaces bool
	// projection is nil unless the statement only copies out rows.
	projection *scratch.Projection
}

// scan is the need for a whole table.
type scan struct {
	table        *schema.Table
	reason, hint string
}

// step is a plan's step, with its table unless that is temporary.
type step struct {
	rewrite.Step
	table   *schema.Table
	indexes []*schema.Index // those that the plan numbers
	// needed says that the step's rows have to be looked up.
	needed bool
}

// trigger holds the lookups that a trigger needs for each row it fires for.
type trigger struct {
	table *schema.Table
	event scratch.Event
	steps []step
}

func (s scan) denied() error {
	hint := ""
	if s.hint != "" {
		hint = s.hint + ", or "
	}
	return fmt.Errorf("pmcdb: %w refuses to fetch all of table %q: %s; %sopen a connection without that option",
		ErrScanDenied, s.table.Name, s.reason, hint)
}

func (a *access) scanned(t *schema.Table) bool {
	return slices.ContainsFunc(a.scans, func(s scan) bool { return s.table == t })
}

// fires reports whether the statement has one of the table's own triggers for any of these events.
func (a *access) fires(t *schema.Table, events ...scratch.Event) bool {
	return slices.ContainsFunc(a.triggers, func(r trigger) bool { return r.table == t && slices.Contains(events, r.event) })
}

// planning collects the verdicts on one statement and its triggers.
type planning struct {
	*access
	c       *Conn
	p       *program
	covered []*schema.Table
}

func (c *Conn) accessOf(p *program) (*access, error) {
	if p.access != nil {
		return p.access, nil
	}
	g := planning{access: &access{}, c: c, p: p}
	switch {
	case p.checksAll:
		g.scanAll("the check looks at every row")
	case p.kind == definition:
		g.scanAll("the statement works on every row")
	case p.races:
		g.scanAll("checking keys would change the order in which its temporary triggers fire")
	case len(p.touched) > 0:
		if err := g.plan(); err != nil {
			return nil, err
		}
	}
	p.access = g.access
	return p.access, nil
}

func (g *planning) plan() error {
	planner, err := g.c.plannerSchema()
	if err != nil {
		return err
	}
	g.steps = g.absorb(planner.PlanLike(g.p.text, g.c.schema.TreesAt(g.p.Opened)), "")
	g.replaces = g.p.kind == change && schema.Mentions(g.p.text, "replace")
	for _, name := range g.p.Inside {
		for _, o := range g.c.schema.Named("trigger", name) {
			g.planTrigger(planner, o)
		}
	}
	g.planChecks()
	for _, t := range g.p.touched {
		if !slices.Contains(g.covered, t) {
			g.scan(t, "SQLite uses it in a way that the plan does not cover", "")
		}
	}
	for _, s := range g.steps {
		if g.c.catalog.Strict && s.joins() {
			g.scan(s.table, "in a strict database a join reads its further tables whole", "run a query for each table")
		}
	}
	g.noteNeeded(g.steps)
	for _, t := range g.triggers {
		g.noteNeeded(t.steps)
	}
	if g.p.kind == query && !g.p.sequences {
		g.oneBatch = len(g.scans) == 0 && !slices.ContainsFunc(g.steps, func(s step) bool { return s.joins() || s.hasRanges() })
		if len(g.p.touched) == 1 {
			// It serves if it wants all that a scan brings, or one row of what a lookup does.
			if p := g.p.stmt.Projection(g.p.touched[0]); p != nil && (p.Key == 0 && len(g.scans) == 1 || p.Key > 0 && g.oneBatch) {
				g.projection = p
			}
		}
	}
	return nil
}

func (g *planning) scan(t *schema.Table, reason, hint string) {
	if slices.Contains(g.p.touched, t) && !g.scanned(t) {
		g.scans = append(g.scans, scan{t, reason, hint})
	}
}

func (g *planning) scanAll(reason string) {
	for _, t := range g.p.touched {
		g.scan(t, reason, "")
	}
}

func (g *planning) noteNeeded(steps []step) {
	for i, s := range steps {
		steps[i].needed = slices.Contains(g.p.touched, s.table) && !g.scanned(s.table)
	}
}

// absorb notes a plan's verdicts and returns its steps.
func (g *planning) absorb(plan *rewrite.Plan, where string) []step {
	if plan.Failure != "" {
		g.scanAll(where + plan.Failure)
	}
	for _, verdict := range plan.Tables {
		if t := g.c.schema.Table(verdict.Table); verdict.Covered {
			g.covered = append(g.covered, t)
		} else {
			g.scan(t, where+verdict.Reason, verdict.Hint)
		}
	}
	steps := make([]step, len(plan.Steps))
	for i, s := range plan.Steps {
		if steps[i].Step = s; !s.Temp {
			steps[i].table = g.c.schema.Table(s.Table)
			steps[i].indexes = steps[i].table.Searchable()
		}
	}
	return steps
}

func (g *planning) planTrigger(planner *rewrite.Schema, o schema.Object) {
	temp := slices.Contains(g.c.schema.Temp, o)
	where := fmt.Sprintf("in trigger %q, ", o.Name)
	steps := g.absorb(planner.PlanTrigger(o.SQL, temp), where)
	g.replaces = g.replaces || schema.Mentions(o.SQL, "replace")
	// A watcher runs ahead of a table's own triggers, but not of temporary ones.
	if t := g.c.schema.Table(o.Table); t != nil && !temp {
		g.triggers = append(g.triggers, trigger{t, triggerEvent(o.SQL), steps})
		return
	}
	for _, s := range steps {
		g.scan(s.table, where+"keys are not followed, since it is temporary or on a view", "")
	}
}

// planChecks covers the tables that a write needs only for its constraints.
func (g *planning) planChecks() {
	g.replaces = g.replaces || slices.ContainsFunc(g.p.written, func(t *schema.Table) bool { return t.Replaces })
	for _, t := range g.p.written {
		g.covered = append(g.covered, t)
		if slices.Contains(t.Constraints, nil) && (slices.Contains(g.p.Inserted, t.Name) || len(g.p.Updated[t.Name]) > 0) {
			g.scan(t, "a unique index on a custom collation cannot be searched", "use BINARY, NOCASE or RTRIM")
		}
		if !g.c.scratch.ForeignKeys() {
			continue
		}
		blind := g.replaces && slices.ContainsFunc(t.Constraints, func(x *schema.Index) bool {
			return x == nil || t.HasDerived(x) || t.ComputesFromRowid && t.HasGenerated(x)
		})
		for _, k := range slices.Concat(t.Parents, t.Children) {
			g.covered = append(g.covered, k.Parent, k.Child)
			if blind {
				const reason = "REPLACE may delete a row through an index on an expression or a custom collation"
				g.scan(k.Parent, reason, "")
				g.scan(k.Child, reason, "")
			}
		}
	}
}
