package deploy_test

import (
	"context"
	"database/sql"
	"errors"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"

	"github.com/pmcdb/pmcdb/internal/identity/pki"
	"github.com/pmcdb/pmcdb/internal/open"
	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/servers/wire"
)

const oneRow = "CREATE TABLE t (id INTEGER PRIMARY KEY, v); INSERT INTO t VALUES (1, 'one')"

func TestOpenConnectionFollowsItsProfile(t *testing.T) {
	t.Parallel()
	c := testenv.Processes(t, testenv.Options{})
	db := testenv.DB(t, c.DSN()+"?scan=deny", oneRow)

	var expires atomic.Pointer[time.Time]
	watch := func(ctx context.Context, req any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
		if p, _ := peer.FromContext(ctx); wire.CallerOf(ctx).Role == wire.RoleAdmin {
			expires.Store(&p.AuthInfo.(credentials.TLSInfo).State.PeerCertificates[0].NotAfter)
		}
		return handler(ctx, req)
	}
	options := deploy.Options{Listen: testenv.FreeAddress(t)}
	options.GRPC = func(wire.Role) []grpc.ServerOption { return []grpc.ServerOption{grpc.ChainUnaryInterceptor(watch)} }
	added, err := deploy.Start(t.Context(), c.Folder(wire.RoleIWS), options)
	check(t, err)
	defer added.Stop(0) //nolint:errcheck // the test is over

	holders, err := deploy.FindHolders([]string{c.Dir}, open.Secrets{})
	check(t, err)
	for _, holder := range holders {
		check(t, holder.Renew(t.Context(), authorityOf(t, c.DSN()), 2*pki.DefaultLifetime))
		_, err := holder.EditAddresses(t.Context(), func(a *cluster.Addresses) error { return a.Add(wire.RoleIWS, options.Listen) })
		check(t, err)
	}
	c.Server(wire.RoleIWS).Kill()
	testenv.Want(t, db, "SELECT v FROM t WHERE id = 1", "one")
	if at := expires.Load(); at == nil || time.Until(*at) < pki.DefaultLifetime {
		t.Errorf("the new replica saw a certificate that expires at %v", at)
	}
}

func TestAServerThatStaysDownIsNamed(t *testing.T) {
	t.Parallel()
	var waiting sync.WaitGroup
	for _, role := range cluster.Roles {
		c := testenv.Processes(t, testenv.Options{})
		db := testenv.DB(t, c.DSN()+"?scan=deny", oneRow)
		c.Server(role).Kill()
		waiting.Go(func() {
			_, err := db.Exec("SELECT v FROM t WHERE id = 1")
			if !errors.Is(err, client.ErrUnavailable) || !strings.Contains(err.Error(), "the "+strings.ToUpper(role.String())+" is unavailable") {
				t.Errorf("without the %s: %v", role, err)
			}
		})
	}
	waiting.Wait()
}

func TestExpiredProfileCanBeRenewed(t *testing.T) {
	d := testenv.InProcess(t, deploy.Hooks{})
	holders, err := deploy.FindHolders([]string{strings.TrimPrefix(d.DSN(), "pmcdb:")}, open.Secrets{})
	check(t, err)
	check(t, holders[0].Renew(t.Context(), authorityOf(t, d.DSN()), -time.Minute))
	db, err := sql.Open("pmcdb", d.DSN())
	check(t, err)
	defer db.Close()
	wantError(t, db.Ping(), "pmcdb cert renew")
	check(t, holders[0].Renew(t.Context(), authorityOf(t, d.DSN()), time.Hour))
	check(t, db.Ping())
}

func TestDriverLinksNoOperatorsLibrary(t *testing.T) {
	deps, err := exec.Command(need.Program(t, "go"), "list", "-deps", "github.com/pmcdb/pmcdb/driver").Output()
	check(t, err)
	if found := regexp.MustCompile(`.*(prometheus|jackc|minio|cobra|internal/ops/deploy).*`).Find(deps); found != nil {
		t.Errorf("the driver links %s", found)
	}
}
