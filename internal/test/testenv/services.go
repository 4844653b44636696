package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/need"
)

// Services are a PostgreSQL cluster and an S3 gateway that one test has to
// itself, so that it may restart them.
type Services struct {
	// Postgres and S3 are the URLs of empty stores.
	Postgres, S3 string

	t   testing.TB
	env []string
}

// StartServices runs them on loopback until the test ends, and puts their
// credentials in the environment. The variables of the shared services show that
// both programs are installed.
func StartServices(t testing.TB) *Services {
	t.Helper()
	need.Env(t, "PMCDB_TEST_POSTGRES")
	need.Env(t, "PMCDB_TEST_S3")
	// PostgreSQL may run as another user, who could not enter t.TempDir.
	dir, err := os.MkdirTemp("", "pmcdb-services-")
	check(t, err)
	port := func() string { return strings.TrimPrefix(FreeAddress(t), "127.0.0.1:") }
	s := &Services{t: t, env: append(os.Environ(),
		"PMCDB_SERVICES_DIR="+dir, "PMCDB_POSTGRES_PORT="+port(), "PMCDB_S3_PORT="+port())}
	t.Cleanup(func() { s.run("stop") })
	for _, setting := range regexp.MustCompile(`(\w+)='?([^'\s]*)`).FindAllStringSubmatch(s.run("start"), -1) {
		switch name, value := setting[1], setting[2]; {
		case name == "PMCDB_TEST_POSTGRES":
			s.Postgres = value
		case name == "PMCDB_TEST_S3":
			s.S3 = value
		case strings.HasPrefix(name, "AWS_"):
			t.Setenv(name, value)
		}
	}
	if s.Postgres == "" || s.S3 == "" {
		t.Fatal(".ci/services did not print its URLs")
	}
	return s
}

// RestartPostgres crashes PostgreSQL, and waits until it has recovered.
func (s *Services) RestartPostgres() { s.run("restart-postgres") }

func (s *Services) run(verb string) string {
	s.t.Helper()
	cmd := exec.Command(filepath.Join(need.Root(), ".ci", "services"), verb)
	cmd.Env = s.env
	out, err := cmd.CombinedOutput()
	if err != nil {
		s.t.Fatalf(".ci/services %s: %v\n%s", verb, err, out)
	}
	return string(out)
}
