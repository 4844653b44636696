package testenv

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"testing"

	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/ops/loopback"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Options describe a deployment of processes. The zero value is one replica of
// each server, on SQLite.
type Options struct {
	Replicas           int
	SSSStore, IWSStore string
}

// A Cluster is a deployment whose servers are processes.
type Cluster struct {
	loopback.Layout
	replicas map[wire.Role][]*Process
}

// Processes runs a deployment until the test ends. Its servers are the built
// program, or copies of the test binary if TestMain calls Main.
func Processes(t testing.TB, options Options) *Cluster {
	t.Helper()
	c := &Cluster{Layout: loopback.Layout{Dir: t.TempDir()}, replicas: map[wire.Role][]*Process{}}
	stores := map[wire.Role]string{wire.RoleSSS: options.SSSStore, wire.RoleIWS: options.IWSStore}
	for _, role := range cluster.Roles {
		for range max(options.Replicas, 1) {
			address := FreeAddress(t)
			*c.Servers.Of(role) = append(*c.Servers.Of(role), address)
			c.replicas[role] = append(c.replicas[role], NewProcess(t, c.Folder(role), address, stores[role]))
		}
	}
	check(t, deploy.Init(c.Dir, deploy.Plan{Servers: c.Servers}))
	// Callees first, so that no server waits to dial again.
	for _, role := range []wire.Role{wire.RoleIWS, wire.RoleRSS, wire.RoleSSS} {
		for _, p := range c.replicas[role] {
			p.Start()
		}
	}
	return c
}

// Server returns the first replica of a role.
func (c *Cluster) Server(role wire.Role) *Process { return c.replicas[role][0] }

// Replicas returns every replica of a role.
func (c *Cluster) Replicas(role wire.Role) []*Process { return c.replicas[role] }

// A Process is one replica, running or not. It is for one goroutine at a time.
type Process struct {
	t      testing.TB
	args   []string
	cmd    *exec.Cmd
	exited chan struct{}
	log    serverLog
}

// NewProcess prepares a server, which is killed when the test ends. A failed
// test shows its log.
func NewProcess(t testing.TB, folder, address, store string) *Process {
	p := &Process{t: t, args: []string{"serve", folder, "--listen", address, "--store", store}}
	t.Cleanup(func() {
		p.Kill()
		if log := p.Log(); t.Failed() {
			t.Logf("log of %s:\n%s", address, log[max(0, len(log)-2000):])
		}
	})
	return p
}

// Start runs the server, with more environment, and waits until it listens.
func (p *Process) Start(env ...string) {
	p.t.Helper()
	check(p.t, p.TryStart(env...))
}

// TryStart is Start for a server that may refuse to run. The error has its log.
func (p *Process) TryStart(env ...string) error {
	p.Kill()
	program, err := os.Executable()
	if !reexec {
		program, err = build()
	}
	if err != nil {
		return err
	}
	cmd := exec.Command(program, p.args...)
	cmd.Env = append(append(os.Environ(), childEnv+"=1"), env...)
	cmd.Stderr = &p.log
	DieWithTest(cmd)
	listening := p.log.expect()
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	p.cmd, p.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // Stop reads the status
		close(exited)
	}()
	select {
	case <-listening:
		return nil
	case <-exited:
		return fmt.Errorf("the server did not start:\n%s", p.Log())
	}
}

// Exited is closed when the latest run of the server has ended.
func (p *Process) Exited() <-chan struct{} { return p.exited }

// Pid returns the process id of the latest run.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Kill ends the server with SIGKILL, if it runs, and waits for it.
func (p *Process) Kill() {
	if p.cmd != nil {
		_ = p.cmd.Process.Kill() // it may have ended by itself
		<-p.exited
	}
}

// Stop ends the server with SIGTERM, and fails the test unless it exits cleanly.
func (p *Process) Stop() {
	p.t.Helper()
	check(p.t, p.cmd.Process.Signal(syscall.SIGTERM))
	<-p.exited
	if !p.cmd.ProcessState.Success() {
		p.t.Fatalf("the server ended with %v", p.cmd.ProcessState)
	}
}

// Log returns what all runs of the server have logged.
func (p *Process) Log() string {
	p.log.mu.Lock()
	defer p.log.mu.Unlock()
	return string(p.log.text)
}

// serverLog collects a server's output, and notices when it listens.
type serverLog struct {
	mu        sync.Mutex
	text      []byte
	runStart  int
	listening chan struct{}
}

func (l *serverLog) expect() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.runStart, l.listening = len(l.text), make(chan struct{})
	return l.listening
}

func (l *serverLog) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text = append(l.text, b...)
	if l.listening != nil && bytes.Contains(l.text[l.runStart:], []byte(`"msg":"listening"`)) {
		close(l.listening)
		l.listening = nil
	}
	return len(b), nil
}
