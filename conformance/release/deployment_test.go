package release

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// roles has callees first, so that no server waits to dial again.
var roles = []string{"iws", "rss", "sss"}

// A deployment is three processes on loopback, each of any version.
type deployment struct {
	t       *testing.T
	dir     string
	admin   string // the administrator's DSN
	running map[string]*server
}

type server struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

// initDeployment has a version write a deployment's folders, and starts no server.
func initDeployment(t *testing.T, by version) *deployment {
	t.Helper()
	d := &deployment{t: t, dir: filepath.Join(t.TempDir(), "prod"), running: map[string]*server{}}
	d.admin = "pmcdb:" + filepath.Join(d.dir, "admin.profile")
	args := []string{"init", d.dir}
	for _, role := range roles {
		args = append(args, "--"+role, testenv.FreeAddress(t))
	}
	by.run(t, args...)
	return d
}

// deploy runs a deployment that is all of one version.
func deploy(t *testing.T, v version) *deployment {
	t.Helper()
	d := initDeployment(t, v)
	d.serve(v, roles...)
	return d
}

// serve runs these roles on a version, in place of whatever ran them.
func (d *deployment) serve(v version, roles ...string) {
	d.t.Helper()
	for _, role := range roles {
		d.stop(role)
		d.running[role] = startServer(d.t, v, filepath.Join(d.dir, role))
	}
}

func (d *deployment) stop(role string) {
	d.t.Helper()
	if s := d.running[role]; s != nil {
		twin.Must(d.t, s.cmd.Process.Signal(syscall.SIGTERM))
		<-s.exited
		delete(d.running, role)
	}
}

// addUser has a version add a user who may write every table, and returns the user's DSN.
func (d *deployment) addUser(by version, name string) string {
	d.t.Helper()
	profile := filepath.Join(d.dir, name+".profile")
	by.run(d.t, "user", "add", d.admin, name, "-o", profile)
	by.run(d.t, "user", "grant", d.admin, name, "write", "*")
	return "pmcdb:" + profile
}

func startServer(t *testing.T, v version, folder string) *server {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	twin.Must(t, err)
	defer log.Close()
	s := &server{cmd: exec.Command(v.binary, "serve", folder), exited: make(chan struct{})}
	s.cmd.Stderr = log
	testenv.DieWithTest(s.cmd)
	twin.Must(t, s.cmd.Start())
	go func() {
		_ = s.cmd.Wait() // the log says why it ended
		close(s.exited)
	}()
	t.Cleanup(func() {
		_ = s.cmd.Process.Kill() // it may have been stopped
		<-s.exited
		if text := read(t, log.Name()); t.Failed() {
			t.Logf("log of the %s, version %s:\n%s", filepath.Base(folder), v.name, text[max(0, len(text)-1000):])
		}
	})
	for !strings.Contains(read(t, log.Name()), `"msg":"listening"`) {
		select {
		case <-s.exited:
			t.Fatalf("the %s did not start", filepath.Base(folder))
		case <-time.After(10 * time.Millisecond):
		}
	}
	return s
}
