package libraries

import (
	"database/sql"
	"testing"
	"testing/fstest"

	"github.com/golang-migrate/migrate/v4"
	migratesqlite "github.com/golang-migrate/migrate/v4/database/sqlite3"
	"github.com/golang-migrate/migrate/v4/source/iofs"
	"github.com/pressly/goose/v3"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// migrations are pairs of up and down. The last one fails half way.
var migrations = [][2]string{
	{"CREATE TABLE note(id INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT);\nINSERT INTO note(body) VALUES('a;b'),('c');", "DROP TABLE note;"},
	{"ALTER TABLE note ADD COLUMN size INTEGER;\nUPDATE note SET size = length(body);\nCREATE INDEX note_size ON note(size);\nPRAGMA pmcdb_lambda = 'note_size:3';",
		"DROP INDEX note_size;\nALTER TABLE note DROP COLUMN size;"},
	{"DELETE FROM note;\nCREATE TABLE half(x);\nINSERT INTO nowhere VALUES(1);", "DROP TABLE half;"},
}

func noteMigrated(p *twin.Program, db *sql.DB) {
	p.Do(db, "SELECT name, sql FROM sqlite_master")
	p.Note("notes", twin.Query(db, "SELECT * FROM note"))
}

func TestGoose(t *testing.T) {
	files := fstest.MapFS{}
	for i, m := range migrations {
		files[string(rune('1'+i))+"_step.sql"] = &fstest.MapFile{Data: []byte("-- +goose Up\n" + m[0] + "\n-- +goose Down\n" + m[1])}
	}
	compareEverywhere(t, func(p *twin.Program) {
		db := p.Open(p)
		provider, err := goose.NewProvider(goose.DialectSQLite3, db, files)
		p.Must(err)
		_, err = provider.Up(p.Context())
		p.NoteError("up", err)
		for range 2 {
			p.Do(db, "SELECT id, version_id, is_applied FROM goose_db_version")
			noteMigrated(p, db)
			_, err = provider.Down(p.Context())
			p.Must(err)
		}
		noteMigrated(p, db)
	})
}

func TestGolangMigrate(t *testing.T) {
	files := fstest.MapFS{}
	for i, m := range migrations {
		files[string(rune('1'+i))+"_step.up.sql"] = &fstest.MapFile{Data: []byte(m[0])}
		files[string(rune('1'+i))+"_step.down.sql"] = &fstest.MapFile{Data: []byte(m[1])}
	}
	compareEverywhere(t, func(p *twin.Program) {
		db := p.Open(p)
		source, err := iofs.New(files, ".")
		p.Must(err)
		instance, err := migratesqlite.WithInstance(db, &migratesqlite.Config{})
		p.Must(err)
		m, err := migrate.NewWithInstance("iofs", source, "sqlite3", instance)
		p.Must(err)
		p.NoteError("up", m.Up())
		p.Do(db, "SELECT * FROM schema_migrations")
		noteMigrated(p, db)
		p.Must(m.Force(2))
		p.Must(m.Steps(-1))
		noteMigrated(p, db)
		// Drop would try sqlite_sequence, and leaves the rows of its VACUUM open.
		p.Note("drop", twin.Outcome{Err: m.Drop()})
		noteMigrated(p, db)
		vacuum, err := db.Query("VACUUM")
		p.Must(err)
		defer vacuum.Close()
		p.Do(db, "CREATE TABLE afterwards(x)")
	})
}
