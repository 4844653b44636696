package app

import (
	"database/sql"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

const small Size = 1000

func loaded(t *testing.T) *sql.DB {
	db := twin.Plain(t).With("_fk=1").Open(t)
	_, err := small.Load(db)
	twin.Must(t, err)
	return db
}

func TestEveryStatementFindsRows(t *testing.T) {
	db := loaded(t)
	for _, statement := range Statements {
		before, err := Digest(db)
		twin.Must(t, err)
		outcome, err := small.Repeat(db, statement.Name, 0, 2*small.MaxWrites())
		twin.Must(t, err)
		after, err := Digest(db)
		twin.Must(t, err)
		if outcome.Rows < small.MaxWrites() || (before != after) != statement.Changes {
			t.Errorf("%s gave %d rows, and took the data from %x to %x", statement.Name, outcome.Rows, before, after)
		}
	}
}

// A statement that made plain SQLite read a whole table would flatter pmcdb.
func TestSQLiteUsesItsIndexes(t *testing.T) {
	db := loaded(t)
	for query, args := range map[string][]any{latest: nil, tenantPage: {1, moment(1)}, byID: {1}} {
		plan := twin.Query(db, "EXPLAIN QUERY PLAN "+query, args...)
		if plan.Err != nil || len(plan.Rows) != 1 || plan.Rows[0][3] == "SCAN tickets" {
			t.Errorf("%s: %v\n%s", query, plan.Err, plan.Text())
		}
	}
}
