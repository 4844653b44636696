package libraries

import (
	"database/sql"
	"testing"
	"time"

	"github.com/jmoiron/sqlx"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

func TestSQLX(t *testing.T) {
	type account struct {
		ID     int64
		Owner  string
		Note   sql.NullString
		Opened time.Time
	}
	compareEverywhere(t, func(p *twin.Program) {
		db, err := sqlx.Connect(p.Driver, p.With("scan=deny").DSN)
		p.Must(err)
		defer db.Close()
		p.Do(db, "CREATE TABLE account(id INTEGER PRIMARY KEY, owner TEXT UNIQUE, note TEXT, opened TIMESTAMP)")
		const insert = "INSERT INTO account(owner, note, opened) VALUES(:owner, :note, :opened)"
		p.Note("batch", twin.Written(db.NamedExec(insert, []account{{Owner: "a", Opened: clock}, {Owner: "b"}, {Owner: "c"}})))
		p.Note("rival", twin.Written(db.NamedExec(insert, account{Owner: "b"})))

		query, args, err := sqlx.In("SELECT * FROM account WHERE owner IN (?)", []string{"a", "c", "z"})
		p.Must(err)
		var some []account
		p.Must(db.Select(&some, db.Rebind(query), args...))

		byOwner, err := db.PrepareNamed("SELECT * FROM account WHERE owner = :owner")
		p.Must(err)
		defer byOwner.Close()
		tx := db.MustBegin()
		p.Do(tx, "UPDATE account SET note = $1 WHERE id = $2", "changed", 2)
		var one account
		p.Must(tx.NamedStmt(byOwner).Get(&one, account{Owner: "b"}))
		p.Must(tx.Commit())
		p.NoteJSON("read", some, one)
		p.NoteError("absent", byOwner.Get(&one, account{Owner: "z"}))
	})
}
