package deploy_test

import (
	"fmt"
	"testing"

	"github.com/pmcdb/pmcdb/internal/cluster"
	"github.com/pmcdb/pmcdb/internal/connect"
	"github.com/pmcdb/pmcdb/internal/dsn"
	"github.com/pmcdb/pmcdb/internal/need"
	"github.com/pmcdb/pmcdb/internal/testenv"
)

func rounds() int {
	if need.Long() {
		return 10
	}
	return 1
}

func wantSound(t *testing.T, name string) {
	cfg, err := dsn.Parse(name)
	check(t, err)
	h, err := connect.Open(t.Context(), cfg, connect.Secrets{})
	check(t, err)
	defer h.Close()
	if report, err := h.DB.Check(t.Context()); err != nil {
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
}
