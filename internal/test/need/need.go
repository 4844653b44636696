// Package need lets a test ask for something that a bare clone lacks. The test
// is skipped when the thing is missing, or fails if PMCDB_TEST_ALL=1.
package need

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Missing ends a test that cannot run here, for the given reason.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("PMCDB_TEST_ALL") == "1" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// Root returns the folder that holds go.mod.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// Data returns the path of an outside data set's file, such as
// "adult/adult.csv". They live in ../shared/data, beside the repository.
func Data(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(), "..", "shared", "data", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		Missing(t, "needs outside data: "+err.Error())
	}
	return path
}

// Env returns an environment variable that names a service.
func Env(t testing.TB, name string) string {
	t.Helper()
	setting := os.Getenv(name)
	if setting == "" {
		Missing(t, "needs a service: set "+name)
	}
	return setting
}

// Program returns the path of a program on PATH.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "needs the program "+name)
	}
	return path
}

// Long reports whether tests should run their long form: PMCDB_TEST_LONG=1.
func Long() bool { return os.Getenv("PMCDB_TEST_LONG") == "1" }
