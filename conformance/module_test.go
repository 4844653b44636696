package conformance

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// TestAnotherModule builds a program outside this module, with no build tags
// and no network, and has it load Chinook.
func TestAnotherModule(t *testing.T) {
	script, folder := need.Data(t, "chinook/Chinook_Sqlite.sql"), t.TempDir()
	const module = "github.com/pmcdb/pmcdb"
	manifest := strings.Replace(readFile(t, "../go.mod"), module, "example.com/shop", 1) +
		fmt.Sprintf("\nrequire %s v0.0.0\nreplace %[1]s => %q\n", module, need.Root())
	for name, content := range map[string]string{"go.mod": manifest, "go.sum": readFile(t, "../go.sum"), "main.go": readFile(t, "testdata/program/main.go")} {
		twin.Must(t, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600))
	}
	run := exec.Command(need.Program(t, "go"), "run", ".", "chinook.db", script)
	run.Dir, run.Env = folder, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
	if out, err := run.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}

	pair := twin.NewPair(t, func(t testing.TB) (subject, plain twin.Database) {
		return twin.Database{Driver: "pmcdb", DSN: filepath.Join(folder, "chinook.db")}, twin.Plain(t)
	})
	twin.Must(t, twin.Exec(pair.Plain, readFile(t, script)).Err)
	pair.SameContents()
	pair.Reopen("scan=deny")
	lookUpEveryIndex(t, pair)
	if tracks := pair.Query("SELECT * FROM Track WHERE AlbumId = 1"); len(tracks) != 10 {
		t.Errorf("the first album has %d tracks, want 10", len(tracks))
	}
}
