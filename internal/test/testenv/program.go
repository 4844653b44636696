package testenv

import (
	"context"
	"crypto/sha256"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/internal/atomicfile"
	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/test/need"
)

// childEnv marks a copy of the test binary that is to be a server.
const childEnv = "PMCDB_TESTENV_CHILD"

// reexec is set by Main.
var reexec bool

// Main makes servers run as copies of the test binary, which saves building
// pmcdb. Call it from TestMain. What TestMain does before, such as arming a
// failure point, also happens in each server.
func Main(m *testing.M) {
	if os.Getenv(childEnv) == "" {
		reexec = true
		os.Exit(m.Run())
	}
	if err := serveChild(os.Args[2], os.Args[3:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func serveChild(dir string, args []string) error {
	options := deploy.Options{Logger: slog.New(slog.NewJSONHandler(os.Stderr, nil))}
	flags := flag.NewFlagSet("serve", flag.ExitOnError)
	flags.StringVar(&options.Listen, "listen", "", "")
	flags.StringVar(&options.Store, "store", "", "")
	if err := flags.Parse(args); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	server, err := deploy.Start(ctx, dir, options)
	if err != nil {
		return err
	}
	return server.Run(ctx, 10*time.Second)
}

// Binary returns the path of the pmcdb program, built from this tree once per run.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := build()
	check(t, err)
	return path
}

// build keeps the program in the user's cache, where the test binaries of one
// tree share it and "go build" relinks it only after a change.
var build = sync.OnceValues(func() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	tree := sha256.Sum256([]byte(need.Root()))
	dir := filepath.Join(cache, "pmcdb-test", fmt.Sprintf("%x", tree[:6]))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	unlock, err := atomicfile.LockDir(context.Background(), dir)
	if err != nil {
		return "", err
	}
	defer unlock()
	path := filepath.Join(dir, "pmcdb")
	cmd := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", path, "./cmd/pmcdb")
	cmd.Dir = need.Root()
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building pmcdb: %w\n%s", err, out)
	}
	return path, nil
})
