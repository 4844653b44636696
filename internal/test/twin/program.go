package twin

import (
	"encoding/json"
	"testing"
)

// Program is one run of a piece of Go on one of the two drivers. What it notes
// is compared with the other run's notes.
type Program struct {
	*testing.T
	Database
	notes []string
}

// Compare runs the code on SQLite and then on pmcdb, and compares the notes.
func Compare(t *testing.T, target Target, code func(p *Program)) {
	t.Helper()
	subject, plain := target(t)
	run := func(database Database) []string {
		database.keep(t)
		p := &Program{T: t, Database: database}
		t.Log("running on", database.Driver)
		code(p)
		return p.notes
	}
	want := run(plain)
	if len(want) == 0 {
		t.Fatal("the program noted nothing")
	}
	if err := Diff(run(subject), want); err != nil {
		t.Error(err)
	}
}

// Must ends the test on an error.
func (p *Program) Must(err error) {
	p.Helper()
	Must(p, err)
}

// Note records an outcome that may be an error.
func (p *Program) Note(label string, outcome Outcome) {
	for _, line := range outcome.Lines() {
		p.notes = append(p.notes, label+": "+line)
	}
}

// NoteError records an error that must occur.
func (p *Program) NoteError(label string, err error) {
	p.Helper()
	if err == nil {
		p.Fatalf("%s: no error", label)
	}
	p.Note(label, Outcome{Err: err})
}

// NoteJSON records Go values, following their pointers.
func (p *Program) NoteJSON(label string, values ...any) {
	p.Helper()
	text, err := json.Marshal(values)
	p.Must(err)
	p.notes = append(p.notes, label+": "+string(text))
}

// Do runs a statement that must succeed, and records its outcome.
func (p *Program) Do(on Runner, query string, args ...any) {
	p.Helper()
	outcome := Step{SQL: query, Args: args}.On(on)
	if outcome.Err != nil {
		p.Fatalf("%.300s: %v", query, outcome.Err)
	}
	p.Note(query, outcome)
}
