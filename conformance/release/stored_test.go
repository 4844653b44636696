package release

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

var fill = flag.String("fill", "", "make the database and backup in this new folder of testdata")

func TestStoredDatabasesOpen(t *testing.T) {
	root, binary := filepath.Join(need.Root(), "testdata"), testenv.Binary(t)
	if *fill != "" {
		folder := filepath.Join(root, *fill)
		run(t, folder, binary, "shell", "app.db", read(t, filepath.Join(folder, "script.sql")))
		run(t, folder, binary, "backup", "app.db", "app.backup")
	}
	scripts, err := filepath.Glob(filepath.Join(root, "*", "script.sql"))
	if err != nil || len(scripts) == 0 {
		t.Fatalf("found no stored database: %v", err)
	}
	for _, script := range scripts {
		t.Run(filepath.Base(filepath.Dir(script)), func(t *testing.T) {
			folder := t.TempDir()
			twin.Must(t, os.CopyFS(folder, os.DirFS(filepath.Dir(script))))
			twin.Must(t, os.Chmod(filepath.Join(folder, "app.db.key"), 0o600))
			run(t, folder, binary, "restore", "restored.db?key=app.db.key", "app.backup", "--key", "app.db.key")
			for _, name := range []string{"app.db", "restored.db"} {
				dsn := filepath.Join(folder, name) + "?key=" + filepath.Join(folder, "app.db.key")
				run(t, folder, binary, "check", dsn)
				compareWithScript(t, dsn, read(t, script))
				run(t, folder, binary, "check", dsn)
			}
		})
	}
}

func compareWithScript(t *testing.T, dsn, script string) {
	pair := twin.NewPair(t, func(t testing.TB) (subject, plain twin.Database) {
		return twin.Database{Driver: "pmcdb", DSN: dsn}, twin.Plain(t)
	})
	defer pair.Close()
	twin.Must(t, twin.Exec(pair.Plain, script).Err)
	pair.SameContents()
	pair.Reopen("scan=deny&_fk=on")
	for _, query := range []string{
		"PRAGMA user_version", "SELECT * FROM sqlite_sequence", "SELECT * FROM sqlite_stat1",
		"SELECT * FROM roster WHERE name = 'BLUE'", "SELECT * FROM team WHERE id = 2",
		"SELECT * FROM player WHERE lower(nick) = 'nick7'", "SELECT * FROM player WHERE score BETWEEN -1 AND 2",
		"SELECT * FROM tag WHERE word = 'new'",
	} {
		if len(pair.Query(query)) == 0 {
			t.Errorf("%s found nothing", query)
		}
	}
	pair.Exec("INSERT INTO team(name) VALUES('Next'); INSERT INTO player(team, nick, score) VALUES(5, 'Newest', 3)")
	pair.Reopen("")
	pair.SameContents()
}
