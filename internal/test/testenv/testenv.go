// Package testenv gives a test a deployment of its own on loopback, with mutual
// TLS: in the test's process, or as processes that it can kill and restart.
package testenv

import (
	"fmt"
	"math/rand/v2"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/pmcdb/pmcdb/internal/open"
	"github.com/pmcdb/pmcdb/internal/open/dsn"
	"github.com/pmcdb/pmcdb/internal/ops/admin"
	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/ops/loopback"
)

// InProcess runs three servers in this process until the test ends.
func InProcess(t testing.TB, hooks deploy.Hooks) *loopback.Deployment {
	t.Helper()
	d, err := loopback.Start(t.Context(), t.TempDir(), hooks)
	check(t, err)
	t.Cleanup(func() { check(t, d.Close()) })
	return d
}

// Admin administers the deployment that an admin's DSN names, until the test ends.
func Admin(t testing.TB, adminDSN string) *admin.Admin {
	t.Helper()
	cfg, err := dsn.Parse(adminDSN)
	check(t, err)
	a, err := admin.Open(cfg, open.Secrets{})
	check(t, err)
	t.Cleanup(func() { check(t, a.Close()) })
	return a
}

// AddUser adds a user with grants such as "read visits", "write *" or "schema",
// and returns the user's DSN.
func AddUser(t testing.TB, adminDSN, name string, grants ...string) string {
	t.Helper()
	a, path := Admin(t, adminDSN), filepath.Join(t.TempDir(), name+".profile")
	check(t, a.AddUser(t.Context(), name, admin.Output{Path: path}))
	for _, grant := range grants {
		access, table, _ := strings.Cut(grant, " ")
		_, err := a.Grant(t.Context(), name, admin.Grant{Access: access, Table: table})
		check(t, err)
	}
	return "pmcdb:" + path
}

var handedOut sync.Map

// FreeAddress returns an unused loopback address. Its port is below those that
// systems give to outgoing connections, so none takes it while a server restarts.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range 100 {
		address := fmt.Sprintf("127.0.0.1:%d", 12000+rand.IntN(20000))
		if _, taken := handedOut.LoadOrStore(address, true); taken {
			continue
		}
		if listener, err := net.Listen("tcp", address); err == nil {
			check(t, listener.Close())
			return address
		}
	}
	t.Fatal("no free port on loopback")
	return ""
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
