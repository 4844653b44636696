package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/pmcdb/pmcdb/internal/identity/pki"
	"github.com/pmcdb/pmcdb/internal/identity/profile"
	"github.com/pmcdb/pmcdb/internal/open"
	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/open/dsn"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// A deployment is three "pmcdb serve" processes on loopback.
type deployment struct {
	dsn        string
	rssMetrics string // an address
	proxies    []*proxy
	servers    []*exec.Cmd
}

// deploy starts a deployment. If proxied, every call to a server, from the client
// or from another server, passes a proxy. The caller closes it even after an error.
func (b *bench) deploy(dir string, proxied bool) (*deployment, error) {
	d := &deployment{dsn: "pmcdb:" + filepath.Join(dir, "admin.profile")}
	roles := []string{"iws", "rss", "sss"} // callees first
	plan, reserved := []string{"init", dir}, map[string]net.Listener{}
	for _, role := range roles {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return d, err
		}
		defer listener.Close()
		reserved[role] = listener
		if proxied {
			p, err := newProxy(listener.Addr().String())
			if err != nil {
				return d, err
			}
			d.proxies, listener = append(d.proxies, p), p
		}
		plan = append(plan, "--"+role, listener.Addr().String())
	}
	metrics, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return d, err
	}
	defer metrics.Close()
	d.rssMetrics = metrics.Addr().String()
	if _, _, err := b.pmcdb(plan...); err != nil {
		return d, err
	}
	for _, role := range roles {
		reserved[role].Close()
		args := []string{"serve", filepath.Join(dir, role), "--listen", reserved[role].Addr().String()}
		if role == "rss" {
			metrics.Close()
			args = append(args, "--metrics", d.rssMetrics)
		}
		if err := d.serve(exec.CommandContext(b.ctx, b.program("pmcdb"), args...)); err != nil {
			return d, err
		}
	}
	return d, nil
}

// serve starts a server, and waits until it listens.
func (d *deployment) serve(cmd *exec.Cmd) error {
	log, err := cmd.StderrPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	d.servers = append(d.servers, cmd)
	var last string
	for lines := bufio.NewScanner(log); lines.Scan(); {
		if last = lines.Text(); strings.Contains(last, "listening") {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return nil
		}
	}
	return fmt.Errorf("a server did not start: %s", last)
}

func (d *deployment) close() {
	for _, server := range d.servers {
		_ = server.Process.Kill() // Its data is not wanted.
		_ = server.Wait()
	}
	for _, p := range d.proxies {
		p.Close()
	}
}

// profile reads the admin's profile.
func (d *deployment) profile() (*profile.Profile, error) {
	cfg, err := dsn.Parse(d.dsn)
	if err != nil {
		return nil, err
	}
	vault, err := open.Keys(cfg, open.Secrets{})
	if err != nil {
		return nil, err
	}
	contents, err := vault.Load()
	return contents.Profile, err
}

// emptyCall returns the mean time of a gRPC health check on the IWS, dialled as a client dials it.
func emptyCall(ctx context.Context, p *profile.Profile, budget time.Duration) (time.Duration, error) {
	identity, err := p.Identity()
	if err != nil {
		return 0, err
	}
	conn, err := cluster.Dial(func() *pki.Identity { return identity }, wire.RoleIWS, p.Servers.IWS)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	health := grpc_health_v1.NewHealthClient(conn)
	var start time.Time
	for calls := 0; ; calls++ {
		if _, err := health.Check(ctx, &grpc_health_v1.HealthCheckRequest{}); err != nil {
			return 0, err
		}
		if calls == 0 { // That one made the connection.
			start = time.Now()
		} else if elapsed := time.Since(start); elapsed >= budget {
			return elapsed / time.Duration(calls), nil
		}
	}
}
