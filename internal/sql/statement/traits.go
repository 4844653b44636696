package statement

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
)

// WritesParent reports whether the statement writes a table that a foreign key refers to.
func (p *Program) WritesParent() bool {
	return slices.ContainsFunc(p.Written, func(t *schema.Table) bool { return len(t.Children) > 0 })
}

// ComputesFromRowid reports whether the statement inserts rows with a column generated from the rowid.
func (p *Program) ComputesFromRowid() bool {
	return slices.ContainsFunc(p.Written, func(t *schema.Table) bool { return t.ComputesFromRowid && slices.Contains(p.Inserted, t.Name) })
}

// Mentions reports whether a statement, its triggers or the tables that it writes have any of these keywords.
func (c *Compiler) Mentions(p *Program, keywords ...string) bool {
	texts := c.Texts(p)
	for _, t := range p.Written {
		for _, o := range c.schema.Named("table", t.Name) {
			texts = append(texts, o.SQL)
		}
	}
	return slices.ContainsFunc(texts, func(text string) bool {
		return slices.ContainsFunc(keywords, func(word string) bool { return HasWord(text, word) })
	})
}

// HasWord reports whether SQL has a keyword or a punctuation mark as a token.
func HasWord(text, keyword string) bool {
	for token := range lex.Tokens(text) {
		if token.Is(keyword) {
			return true
		}
	}
	return false
}

// Texts returns a statement's SQL, and that of its views and triggers.
func (c *Compiler) Texts(p *Program) []string {
	texts := []string{p.Text}
	for _, name := range p.Inside {
		for _, o := range slices.Concat(c.schema.Named("view", name), c.schema.Named("trigger", name)) {
			texts = append(texts, o.SQL)
		}
	}
	return texts
}

// racesWatchers reports whether it matters in which order a statement's temporary triggers fire,
// which is that of a hash table: two have the same occasion, or one can cut off a watcher.
func (c *Compiler) racesWatchers(p *Program) bool {
	type occasion struct {
		table string
		event scratch.Event
	}
	var seen []occasion
	for _, o := range c.schema.Temp {
		if o.Type == "trigger" && slices.Contains(p.Inside, o.Name) {
			next := occasion{value.Fold(o.Table), triggerEvent(o.SQL)}
			after := next.event == scratch.AfterInsert || next.event == scratch.AfterUpdate
			if slices.Contains(seen, next) || after && HasWord(o.SQL, "raise") && (HasWord(o.SQL, "ignore") || HasWord(o.SQL, "fail")) {
				return true
			}
			seen = append(seen, next)
		}
	}
	return false
}

// Repeats reports whether a second run of a statement is sure to write the keys of the first.
func (c *Compiler) Repeats(p *Program) bool {
	return !slices.ContainsFunc(p.Calls, func(name string) bool {
		return name == "random" || name == "randomblob" || slices.Contains(c.functions, name)
	})
}

// Rekeys reports whether the statement may update a table's unique keys.
func (p *Program) Rekeys(t *schema.Table) bool {
	return slices.ContainsFunc(t.Constraints, func(x *schema.Index) bool { return x != nil && (!x.Unique || p.Updates(t, x)) })
}

// FiresTriggers reports whether any of the user's triggers takes part in a statement.
func (c *Compiler) FiresTriggers(p *Program) bool {
	return slices.ContainsFunc(p.Inside, func(name string) bool { return len(c.schema.Named("trigger", name)) > 0 })
}
