package release

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/pmcdb/pmcdb/internal/atomicfile"
	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

const firstCommit = "920cebd95407adfcdb4fcf90faec82d4bbcb45cd"

// A version is a tree of pmcdb's source and the command built from it.
type version struct{ name, source, binary string }

// versions returns the first release and this tree.
func versions(t *testing.T) (first, today version) {
	t.Helper()
	need.Program(t, "go")
	need.Program(t, "tar")
	if _, err := output(need.Root(), need.Program(t, "git"), "cat-file", "-e", firstCommit); err != nil {
		need.Missing(t, "needs the first release in git's history (git fetch --unshallow): "+err.Error())
	}
	first, err := buildFirst()
	twin.Must(t, err)
	twin.Must(t, dependOnSource())
	return first, version{name: "today", source: need.Root(), binary: testenv.Binary(t)}
}

// dependOnSource lists the source's folders. Otherwise "go test" would reuse a passing
// result after a change to a package that is built here and not linked into the test.
var dependOnSource = sync.OnceValue(func() error {
	return filepath.WalkDir(need.Root(), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && entry.Name() == ".git" {
			return filepath.SkipDir
		}
		return err
	})
})

// buildFirst works in one folder of the user's cache. Go's build cache goes by
// path, so a later run compiles nothing.
var buildFirst = sync.OnceValues(func() (version, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	dir := filepath.Join(cache, "pmcdb-test", firstCommit)
	first := version{name: "first", source: filepath.Join(dir, "source"), binary: filepath.Join(dir, "pmcdb")}
	if err := os.MkdirAll(first.source, 0o700); err != nil {
		return first, err
	}
	unlock, err := atomicfile.LockDir(context.Background(), dir)
	if err != nil {
		return first, err
	}
	defer unlock()
	if _, err := os.Stat(first.binary); err != nil {
		archive := filepath.Join(dir, "source.tar")
		defer os.Remove(archive)
		if _, err := output(need.Root(), "git", "archive", "-o", archive, firstCommit); err != nil {
			return first, err
		}
		if _, err := output(first.source, "tar", "-xf", archive); err != nil {
			return first, err
		}
		// The release names a patch of Go, but builds with any that this tree accepts.
		if _, err := output(first.source, "go", "mod", "edit", "-go=1.26.0"); err != nil {
			return first, err
		}
	}
	_, err = output(first.source, "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", first.binary, "./cmd/pmcdb")
	return first, err
})

// run returns the standard output of a pmcdb command that must succeed.
func (v version) run(t *testing.T, args ...string) string {
	t.Helper()
	out, err := v.try(args...)
	if err != nil {
		t.Fatalf("%s: %v", v.name, err)
	}
	return out
}

func (v version) try(args ...string) (string, error) { return output("", v.binary, args...) }

// output returns a program's standard output. An error holds its standard error.
func output(folder, program string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr, cmd.Env = folder, &stderr, append(os.Environ(), "GOWORK=off")
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %.200q: %w\n%s", filepath.Base(program), args, err, &stderr)
	}
	return string(out), err
}
