package deploy_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/pmcdb/pmcdb/internal/open"
	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/open/dsn"
	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func rounds() int {
	if need.Long() {
		return 10
	}
	return 1
}

func handle(t *testing.T, name string) *open.Handle {
	cfg, err := dsn.Parse(name)
	check(t, err)
	h, err := open.Database(t.Context(), cfg, open.Secrets{})
	check(t, err)
	t.Cleanup(func() { check(t, h.Close()) })
	return h
}

func wantSound(t *testing.T, name string) {
	if report, err := handle(t, name).DB.Check(t.Context()); err != nil {
		t.Errorf("%v: %v", err, report.Problems)
	}
}

func TestClientsRideOutARestart(t *testing.T) {
	t.Parallel()
	c := testenv.Processes(t, testenv.Options{})
	b := openBank(t, c.DSN())
	for _, role := range cluster.Roles {
		b.progress("before stopping the " + role.String())
		c.Server(role).Stop()
		c.Server(role).Start()
	}
	b.progress("after the restarts")
	b.audit()
}

// killEach kills every replica in turn, and needs progress while it is down.
func killEach(c *testenv.Cluster, b *bank) {
	for _, role := range cluster.Roles {
		for i, replica := range c.Replicas(role) {
			b.progress("with all replicas")
			replica.Kill()
			b.progress(fmt.Sprintf("without replica %d of the %s", i, role))
			replica.Start()
		}
	}
}

func TestReplicasFailOver(t *testing.T) {
	t.Parallel()
	c := testenv.Processes(t, testenv.Options{Replicas: 2})
	b := openBank(t, testenv.AddUser(t, c.DSN(), "teller", "write *", "schema"))
	for range rounds() {
		killEach(c, b)
	}
	b.audit()
	wantSound(t, c.DSN())
	wantRevocationOnEveryReplica(t, c)
}

func TestPostgresReplicasFailOverAndOutliveARestart(t *testing.T) {
	for _, sss := range []string{"postgres", "s3"} {
		t.Run("sss on "+sss, func(t *testing.T) {
			services := testenv.StartServices(t)
			stores := map[string]string{"postgres": services.Postgres, "s3": services.S3}
			c := testenv.Processes(t, testenv.Options{Replicas: 2, IWSStore: services.Postgres, SSSStore: stores[sss]})
			b := openBank(t, testenv.AddUser(t, c.DSN(), "teller", "write *", "schema"))
			for range rounds() {
				killEach(c, b)
				services.RestartPostgres()
				b.progress("after PostgreSQL's restart")
			}
			b.audit()
			wantSound(t, c.DSN())
			wantRevocationOnEveryReplica(t, c)
		})
	}
}

// wantRevocationOnEveryReplica revokes through one replica of each server, and
// asks more often than there are replicas.
func wantRevocationOnEveryReplica(t *testing.T, c *testenv.Cluster) {
	h := handle(t, testenv.AddUser(t, c.DSN(), "leaver", "read account"))
	ask := func(want error) {
		for range 8 {
			_, sssErr := h.Servers.SSS.Check(t.Context(), &wire.Empty{})
			_, iwsErr := h.Servers.IWS.Self(t.Context(), &wire.Empty{})
			if !errors.Is(sssErr, want) || !errors.Is(iwsErr, want) {
				t.Fatalf("the SSS gives %v and the IWS %v, want %v", sssErr, iwsErr, want)
			}
		}
	}
	ask(nil)
	check(t, testenv.Admin(t, c.DSN()).Revoke(t.Context(), "leaver"))
	ask(wire.ErrRevoked)
}
