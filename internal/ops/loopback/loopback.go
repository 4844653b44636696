// Package loopback runs a whole deployment inside one process, over mutual TLS
// on the loopback interface, for demonstrations and tests.
package loopback

import (
	"context"
	"errors"
	"net"
	"path/filepath"

	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Layout names the files that deploy.Init wrote into Dir.
type Layout struct {
	Dir     string
	Servers cluster.Addresses
}

// DSN opens the database as the admin. Options may follow, after a question mark.
func (l Layout) DSN() string { return "pmcdb:" + filepath.Join(l.Dir, deploy.AdminProfile) }

// Folder holds all of one server's files.
func (l Layout) Folder(role wire.Role) string { return filepath.Join(l.Dir, role.String()) }

// A Deployment is three running servers.
type Deployment struct {
	Layout
	running []*deploy.Server
}

// Start sets up a deployment in dir, and runs it without logs.
func Start(ctx context.Context, dir string, hooks deploy.Hooks) (_ *Deployment, err error) {
	d := &Deployment{Layout: Layout{Dir: dir}}
	listeners := map[wire.Role]net.Listener{}
	defer func() {
		if err != nil {
			err = errors.Join(err, d.Close())
			for _, listener := range listeners {
				listener.Close()
			}
		}
	}()
	for _, role := range cluster.Roles {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		listeners[role], *d.Servers.Of(role) = listener, []string{listener.Addr().String()}
	}
	if err := deploy.Init(dir, deploy.Plan{Servers: d.Servers}); err != nil {
		return nil, err
	}
	for _, role := range cluster.Roles {
		server, err := deploy.Start(ctx, d.Folder(role), deploy.Options{Listener: listeners[role], Hooks: hooks})
		if err != nil {
			return nil, err
		}
		d.running = append(d.running, server)
	}
	return d, nil
}

// Close stops the servers and leaves their files. It may be called again.
func (d *Deployment) Close() (err error) {
	for _, server := range d.running {
		err = errors.Join(err, server.Stop(0))
	}
	d.running = nil
	return err
}
