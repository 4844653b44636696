package conn

import (
	"context"
	"slices"
	"strings"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/scratch"
	"github.com/pmcdb/pmcdb/internal/value"
	"github.com/pmcdb/pmcdb/rows"
)

// kind is how a statement is run, as far as its first words tell.
type kind uint8

const (
	query kind = iota
	change
	definition
	control
	pragma
	vacuum
	privacy
	other
)

func kindOf(text string) kind {
	first := lex.First(text)
	if first.Kind != lex.Word {
		return other
	}
	switch value.Fold(first.Text) {
	case "select", "values":
		return query
	case "insert", "update", "delete", "replace", "with": // compile tells which WITH is a query
		return change
	case "create", "drop", "alter", "analyze", "reindex":
		return definition
	case "begin", "commit", "end", "rollback", "savepoint", "release":
		return control
	case "pragma":
		return pragma
	case "vacuum":
		return vacuum
	case "explain":
		if lex.Next(text, first.End()).Is("privacy") {
			return privacy
		}
	}
	return other
}

// program is a statement compiled for the present schema and settings.
type program struct {
	*scratch.Effects
	text    string
	kind    kind
	stmt    *scratch.Stmt
	columns *rows.Columns
	kept    bool // in Conn.programs

	// touched are the stored tables that the statement can read or write.
	touched, written []*schema.Table
	// checksAll says that the statement inspects the whole database.
	checksAll  bool
	sequences  bool // it needs sqlite_sequence
	redefines  bool // it can change the schema's Definition
	onlyCounts bool // its one value is the number of rows in the table that it touches
	races      bool // see racesWatchers

	access *access // planned on demand
}

func (p *program) release() {
	if !p.kept {
		p.stmt.Close()
	}
}

// local reports whether the statement has nothing to do with the stored database.
func (p *program) local() bool {
	return p.kind != definition && !p.UsesMain && !p.Virtual && len(p.Inside) == 0 && len(p.touched) == 0
}

// programs keeps the statements that may run again.
type programs struct {
	byText map[string]*program
	bytes  int
}

const keptPrograms, keptProgramBytes = 512, 2 << 20

func (ps *programs) clear() {
	for _, p := range ps.byText {
		p.stmt.Close()
	}
	*ps = programs{}
}

func (ps *programs) keep(p *program) {
	if len(ps.byText) >= keptPrograms || ps.bytes+len(p.text) > keptProgramBytes {
		ps.clear()
	}
	if ps.byText == nil {
		ps.byText = map[string]*program{}
	}
	p.text = strings.Clone(p.text) // or it holds on to its whole script
	ps.byText[p.text], p.kept = p, true
	ps.bytes += len(p.text)
}

// compile returns a statement's program, which the caller must release. An error
// is final only under the newest schema.
func (c *Conn) compile(ctx context.Context, text string) (*program, error) {
	if c.catalog == nil {
		if _, err := c.refresh(ctx); err != nil {
			return nil, err
		}
	}
	if p := c.programs.byText[text]; p != nil {
		return p, nil
	}
	for {
		p, err := c.compileNow(text)
		if err == nil || c.tx != nil && c.tx.remote != nil {
			return p, err
		}
		if changed, failed := c.refresh(ctx); failed != nil {
			return nil, failed
		} else if !changed {
			return nil, err
		}
	}
}

func (c *Conn) compileNow(text string) (*program, error) {
	p := &program{text: text, kind: kindOf(text)}
	var err error
	if p.kind == definition {
		err = c.scratch.Unwatch()
	}
	if err == nil && p.kind != query && p.kind != control {
		err = c.scratch.UserMode()
	}
	if err == nil {
		p.stmt, p.Effects, err = c.scratch.Compile(text)
	}
	// A watcher can cause an error, or lose its position.
	if p.kind == change && err != nil && c.scratch.Watching() && c.scratch.Unwatch() == nil {
		p.stmt, p.Effects, err = c.scratch.Compile(text)
	}
	if err != nil {
		return nil, err
	}
	if p.kind == change && !p.WritesMain && !p.WritesTemp {
		p.kind = query
	}
	if err := p.refusal(); err != nil {
		p.release()
		return nil, err
	}
	p.columns = rows.NewColumns(p.stmt.Columns, p.stmt.Types)
	c.findTables(p)
	p.onlyCounts = p.Counts && len(p.touched) == 1 && !p.sequences && p.stmt.OnlyCounts()
	p.races = c.racesWatchers(p)
	if p.kind == query || p.kind == control || p.kind == change && !p.redefines {
		c.programs.keep(p)
	}
	return p, nil
}

func (p *program) refusal() error {
	switch {
	case p.Attaches:
		return unsupported("ATTACH", "the other database would not be encrypted; open it as a second sql.DB, or move it in with `pmcdb import`")
	case p.CreatesVirtual:
		return unsupported("a virtual table", "its rows could not be stored; use an ordinary table")
	case p.TakesReservedName:
		return unsupported("a trigger named "+schema.ReservedPrefix+"…", "the driver uses those; choose another name")
	case p.kind == vacuum && hasWord(p.text, "into"):
		return unsupported("VACUUM INTO", "it would write plaintext to disk; use `pmcdb backup`, or `pmcdb dump`")
	case p.kind == change && p.WritesSchema:
		return unsupported("writing to sqlite_master", "use CREATE, ALTER and DROP")
	}
	return nil
}

func hasWord(text, keyword string) bool {
	for token := range lex.Tokens(text) {
		if token.Is(keyword) {
			return true
		}
	}
	return false
}

func (c *Conn) findTables(p *program) {
	touch := func(list *[]*schema.Table, name string) {
		p.sequences = p.sequences || name == schema.SequenceTable
		if t := c.schema.Table(name); t != nil && !slices.Contains(*list, t) {
			*list = append(*list, t)
		}
	}
	p.redefines = p.kind == definition
	for _, root := range p.OpenedToWrite {
		touch(&p.written, c.schema.Owner(root))
		p.redefines = p.redefines || c.schema.Owner(root) == schema.StatisticsTable
	}
	for _, root := range p.Opened {
		touch(&p.touched, c.schema.Owner(root))
	}
	if p.kind != definition {
		for _, name := range p.Read {
			touch(&p.touched, name)
		}
	}
	if len(p.Altered) > 0 && !renames(p.text) {
		touch(&p.touched, p.Altered[0])
	}
	switch {
	case lex.First(p.text).Is("reindex"): // only the scratch has indexes in SQLite's sense
		p.touched, p.written = nil, nil
	case checkPragma(p.Pragma) || p.Virtual && len(p.Altered) == 0 && c.callsCheckPragma(p):
		p.touched, p.checksAll = c.schema.Tables, true
	}
	p.sequences = p.sequences || p.kind == definition
}

// renames reports whether an ALTER TABLE only changes a name.
func renames(text string) bool {
	name := lex.Next(text, lex.Next(text, lex.First(text).End()).End())
	action := lex.Next(text, name.End())
	if action.Is(".") {
		action = lex.Next(text, lex.Next(text, action.End()).End())
	}
	return action.Is("rename")
}

func checkPragma(name string) bool {
	return name == "integrity_check" || name == "quick_check" || name == "foreign_key_check"
}

// callsCheckPragma looks for the function form, which names its tables only once
// it runs.
func (c *Conn) callsCheckPragma(p *program) bool {
	for _, text := range c.texts(p) {
		for token := range lex.Tokens(text) {
			if name, ok := strings.CutPrefix(value.Fold(token.Name()), "pragma_"); ok && checkPragma(name) {
				return true
			}
		}
	}
	return false
}

// texts returns a statement's SQL, and that of its views and triggers.
func (c *Conn) texts(p *program) []string {
	texts := []string{p.text}
	for _, name := range p.Inside {
		for _, o := range slices.Concat(c.schema.Named("view", name), c.schema.Named("trigger", name)) {
			texts = append(texts, o.SQL)
		}
	}
	return texts
}
