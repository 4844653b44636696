package trial

import (
	"context"
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/fault"
	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
	"github.com/pmcdb/pmcdb/internal/sql/statement"
)

// A trial on too few rows must not end the user's transaction, as OR ROLLBACK,
// ON CONFLICT ROLLBACK and RAISE(ROLLBACK) can.

// withoutRollbackClause returns a program that does the same as p until it fails, and then only aborts.
// It returns nil if there is none.
func (w *writer) withoutRollbackClause(p *statement.Program) (*statement.Program, error) {
	text, ok := withoutRollback(p.Text)
	if verb := lex.First(p.Text); !ok && (verb.Is("insert") || verb.Is("update")) && !lex.Next(p.Text, verb.End()).Is("or") &&
		!w.space.Compiler.FiresTriggers(p) && !slices.ContainsFunc(p.Written, w.resolvesConflicts) {
		text, ok = p.Text[:verb.End()]+" OR ABORT "+p.Text[verb.End():], true
	}
	if !ok {
		return nil, nil
	}
	if err := w.scratch.UserMode(); err != nil {
		return nil, err
	}
	stmt, effects, err := w.scratch.Compile(text)
	if isKeyMismatch(err) { // p has compiled, so the watchers are the cause
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if effects.MayRollBack {
		stmt.Close()
		return nil, nil
	}
	twin := *p
	twin.Stmt = stmt
	return &twin, nil
}

// resolvesConflicts reports whether OR ABORT could override more of a table than its ROLLBACK.
func (w *writer) resolvesConflicts(t *schema.Table) bool {
	return t.Replaces || slices.ContainsFunc(w.space.Schema().Named("table", t.Name), func(o schema.Object) bool {
		return statement.HasWord(o.SQL, "ignore") || statement.HasWord(o.SQL, "fail")
	})
}

// withoutRollback turns a statement's OR ROLLBACK into OR ABORT.
func withoutRollback(text string) (string, bool) {
	var verb, or lex.Token
	for token := range lex.Tokens(text) {
		if token.Is("rollback") && or.Is("or") && (verb.Is("insert") || verb.Is("update")) {
			return text[:token.Pos] + "ABORT" + text[token.End():], true
		}
		verb, or = or, token
	}
	return "", false
}

// runWithoutRollbackFirst tries a statement's variant without a ROLLBACK clause, and only if that fails the statement itself.
func (w *writer) runWithoutRollbackFirst(ctx context.Context, k call, twin *statement.Program) (*statement.Outcome, error) {
	before := w.scratch.Tally
	out, err := w.tryUntilFinal(ctx, call{Call: statement.Call{Program: twin, Args: k.Args, WantRows: k.WantRows}, original: k.Program})
	if fault.ObeysConflictClause(err) && w.scratch.InTransaction() {
		w.scratch.Tally = before
		if exact := w.tryUnwatched(ctx, k); exact != nil {
			err = exact
		}
	}
	return out, err
}

// runInSteps stops each trial one row further on than the last, and fetches what that row
// needs. So the statement gets nowhere that it would not with all rows, and a rollback is real.
func (w *writer) runInSteps(ctx context.Context, k call) (*statement.Outcome, error) {
	// A trigger's lookups would show whether its row got past the constraints.
	for _, trigger := range k.Access.Triggers {
		for _, s := range trigger.Steps {
			if s.Needed && slices.Contains(k.Touched, s.Table) && !w.fetcher.Holds(s.Table) {
				return nil, statement.Scan{Table: s.Table, Reason: "a trigger reads it in a statement that can end in ROLLBACK", Hint: "use ABORT instead"}.Denied()
			}
		}
	}
	k.stopAfter = 1
	if len(k.Written) > 0 && len(k.Inserted) == 0 && len(k.Updated) > 0 {
		return w.updateInOrder(ctx, k)
	}
	return w.tryUntilFinal(ctx, k)
}

// maxSteps bounds work that grows with its square. Most rows take two steps.
const maxSteps = 1024

func (k *call) nextStep() error {
	if k.stopAfter++; k.stopAfter > maxSteps {
		return statement.Scan{Table: k.Written[0], Reason: "a statement that can end in ROLLBACK writes too many rows to check one by one",
			Hint: "use ABORT instead, write at most 500 rows at a time"}.Denied()
	}
	return nil
}
