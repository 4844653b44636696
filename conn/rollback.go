package conn

import (
	"context"
	"slices"

	"github.com/pmcdb/pmcdb/internal/sql/lex"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
)

// A trial on too few rows must not end the user's transaction, as OR ROLLBACK,
// ON CONFLICT ROLLBACK and RAISE(ROLLBACK) can.

// withoutRollbackClause returns a program that does the same as p until it fails, and then only aborts.
// It returns nil if there is none.
func (c *Conn) withoutRollbackClause(p *program) (*program, error) {
	text, ok := withoutRollback(p.text)
	if verb := lex.First(p.text); !ok && (verb.Is("insert") || verb.Is("update")) && !lex.Next(p.text, verb.End()).Is("or") &&
		!c.firesTriggers(p) && !slices.ContainsFunc(p.written, c.resolvesConflicts) {
		text, ok = p.text[:verb.End()]+" OR ABORT "+p.text[verb.End():], true
	}
	if !ok {
		return nil, nil
	}
	if err := c.scratch.UserMode(); err != nil {
		return nil, err
	}
	stmt, effects, err := c.scratch.Compile(text)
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
	twin.stmt = stmt
	return &twin, nil
}

// resolvesConflicts reports whether OR ABORT could override more of a table than its ROLLBACK.
func (c *Conn) resolvesConflicts(t *schema.Table) bool {
	return t.Replaces || slices.ContainsFunc(c.schema.Named("table", t.Name), func(o schema.Object) bool {
		return hasWord(o.SQL, "ignore") || hasWord(o.SQL, "fail")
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
func (c *Conn) runWithoutRollbackFirst(ctx context.Context, k call, twin *program) (*cursor, error) {
	before := c.scratch.Tally
	cur, err := c.tryUntilFinal(ctx, call{program: twin, original: k.program, args: k.args, wantRows: k.wantRows})
	if obeysConflictClause(err) && c.scratch.InTransaction() {
		c.scratch.Tally = before
		if exact := c.tryUnwatched(ctx, k); exact != nil {
			err = exact
		}
	}
	return cur, err
}

// runInSteps stops each trial one row further on than the last, and fetches what that row
// needs. So the statement gets nowhere that it would not with all rows, and a rollback is real.
func (c *Conn) runInSteps(ctx context.Context, k call) (*cursor, error) {
	// A trigger's lookups would show whether its row got past the constraints.
	for _, trigger := range k.access.triggers {
		for _, s := range trigger.steps {
			if s.needed && slices.Contains(k.touched, s.table) && !c.tx.holds(s.table) {
				return nil, scan{s.table, "a trigger reads it in a statement that can end in ROLLBACK", "use ABORT instead"}.denied()
			}
		}
	}
	k.stopAfter = 1
	if len(k.written) > 0 && len(k.Inserted) == 0 && len(k.Updated) > 0 {
		return c.updateInOrder(ctx, k)
	}
	return c.tryUntilFinal(ctx, k)
}

// maxSteps bounds work that grows with its square. Most rows take two steps.
const maxSteps = 1024

func (k *call) nextStep() error {
	if k.stopAfter++; k.stopAfter > maxSteps {
		return scan{k.written[0], "a statement that can end in ROLLBACK writes too many rows to check one by one",
			"use ABORT instead, write at most 500 rows at a time"}.denied()
	}
	return nil
}
