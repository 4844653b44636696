package deploy_test

import (
	"bytes"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/pmcdb/pmcdb/internal/identity/keyfile"
	"github.com/pmcdb/pmcdb/internal/identity/pki"
	"github.com/pmcdb/pmcdb/internal/identity/profile"
	"github.com/pmcdb/pmcdb/internal/open"
	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func profileOf(t *testing.T, dsn string) *profile.Profile {
	vault, err := open.KeysIn(strings.TrimPrefix(dsn, "pmcdb:"), open.Secrets{})
	check(t, err)
	contents, err := vault.Load()
	check(t, err)
	return contents.Profile
}

func authorityOf(t *testing.T, dsn string) *pki.Authority {
	ca, err := profileOf(t, dsn).Authority()
	check(t, err)
	return ca
}

func credentialsOf(t *testing.T, dir string) pki.Credentials {
	folder, err := deploy.ReadFolder(dir)
	check(t, err)
	credentials, err := folder.Credentials()
	check(t, err)
	return credentials
}

func identityOf(t *testing.T, credentials pki.Credentials) *pki.Identity {
	id, err := credentials.Identity()
	check(t, err)
	return id
}

func issue(t *testing.T, ca *pki.Authority, party wire.Caller, lifetime time.Duration) pki.Credentials {
	credentials, err := ca.Issue(party, lifetime)
	check(t, err)
	return credentials
}

func freeAddresses(t *testing.T) (a cluster.Addresses) {
	for _, role := range cluster.Roles {
		*a.Of(role) = []string{testenv.FreeAddress(t)}
	}
	return a
}

func TestFoldersHoldOnlyTheirOwnSecrets(t *testing.T) {
	d := testenv.InProcess(t, deploy.Hooks{})
	testenv.AddUser(t, d.DSN(), "alice")
	admin := profileOf(t, d.DSN())
	keys := admin.Keys.Newest()
	secrets := map[string]string{"the CA's key": admin.CAKey, "the admin's key": admin.Key, "the admin's identity": admin.AgeIdentity}
	for name, key := range map[string][]byte{"s1": keys.S1[:], "s2": keys.S2[:]} {
		secrets[name], secrets[name+" in base64"] = string(key), base64.StdEncoding.EncodeToString(key)
	}
	for _, role := range cluster.Roles {
		secrets[role.String()] = credentialsOf(t, d.Folder(role)).Key
	}
	for _, role := range cluster.Roles {
		var all []byte
		check(t, filepath.WalkDir(d.Folder(role), func(path string, entry fs.DirEntry, err error) error {
			if info, _ := entry.Info(); info.Mode().Perm()&0o077 != 0 {
				t.Errorf("%s has mode %v", path, info.Mode())
			}
			content, _ := os.ReadFile(path)
			all = append(all, content...)
			return err
		}))
		for name, secret := range secrets {
			if found := bytes.Contains(all, []byte(secret)); found != (name == role.String()) {
				t.Errorf("the %s's folder holds %s: %v", role, name, found)
			}
		}
	}
}

func TestInitRefusesBadPlans(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	for address, want := range map[string]string{
		"localhost": "HOST:PORT", ":7001": "name or IP", "a b:1": "name or IP", "localhost:0": "port",
		"localhost:http": "port", "https://localhost:1": "HOST:PORT", "localhost:2": "twice",
	} {
		servers := cluster.Addresses{SSS: []string{address}, IWS: []string{"localhost:2"}, RSS: []string{"[::1]:3"}}
		wantError(t, deploy.Init(dir, deploy.Plan{Servers: servers}), want)
	}
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a refused init made its folder: %v", err)
	}
}

func TestStartRefusesBadFolders(t *testing.T) {
	dir, other := t.TempDir(), t.TempDir()
	servers := freeAddresses(t)
	check(t, errors.Join(deploy.Init(dir, deploy.Plan{Servers: servers}), deploy.Init(other, deploy.Plan{Servers: freeAddresses(t)})))
	iws, sss := filepath.Join(dir, "iws"), filepath.Join(dir, "sss")
	start := func(dir, store string) error {
		server, err := deploy.Start(t.Context(), dir, deploy.Options{Store: store})
		if err == nil {
			err = server.Stop(0)
		}
		return err
	}
	edit := func(old, replacement string) {
		path := filepath.Join(iws, "server.json")
		text, err := os.ReadFile(path)
		check(t, errors.Join(err, os.WriteFile(path, bytes.Replace(text, []byte(old), []byte(replacement), 1), 0o600)))
	}
	check(t, start(iws, ""))
	wantError(t, start(dir, ""), "name the sss, iws or rss folder")
	wantError(t, start(filepath.Join(other, "iws"), filepath.Join(iws, "iws.db")), "do not belong together")
	for _, store := range []string{"mysql://me:hunter2@localhost/x?password=hunter2", "postgres:me:hunter2@localhost", "host=localhost password=hunter2"} {
		if err := start(iws, store); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("the store %s gives %v", store, err)
		}
	}
	edit(`"`+servers.IWS[0], `"localhost:1", "`+servers.IWS[0])
	wantError(t, start(iws, ""), "must share one store")
	for _, name := range []string{"server.crt", "server.key"} {
		check(t, os.Rename(filepath.Join(sss, name), filepath.Join(iws, name)))
	}
	wantError(t, start(iws, ""), "for the role sss")
	edit(`"version": 1`, `"version": 2`)
	if err := start(iws, ""); !errors.Is(err, keyfile.ErrNewerFormat) {
		t.Errorf("a newer configuration gives %v", err)
	}
}

func TestRenewalNeedsNoRestart(t *testing.T) {
	d := testenv.InProcess(t, deploy.Hooks{})
	admin := identityOf(t, profileOf(t, d.DSN()).Credentials)
	conns := dialAll(t, d.Layout, as(admin))
	wantServing := func(lifetime time.Duration) {
		t.Helper()
		for _, role := range cluster.Roles {
			reply, err := grpc_health_v1.NewHealthClient(conns[role]).Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})
			if reply.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
				t.Errorf("the %s is %v: %v", role, reply.GetStatus(), err)
			}
			conn, err := tls.Dial("tcp", (*d.Servers.Of(role))[0], pki.ClientTLS(func() *pki.Identity { return admin }, role))
			check(t, err)
			if left := time.Until(conn.ConnectionState().PeerCertificates[0].NotAfter); (left - lifetime).Abs() > time.Hour {
				t.Errorf("the %s's certificate lasts %v, want %v", role, left, lifetime)
			}
			conn.Close()
		}
	}
	wantServing(pki.DefaultLifetime)
	holders, err := deploy.FindHolders([]string{d.Dir}, open.Secrets{})
	check(t, err)
	otherCA, err := pki.NewAuthority()
	check(t, err)
	for _, holder := range holders {
		wantError(t, holder.Renew(t.Context(), otherCA, time.Hour), "not a certificate that this deployment issued")
		check(t, holder.Renew(t.Context(), authorityOf(t, d.DSN()), 2*pki.DefaultLifetime))
	}
	wantServing(2 * pki.DefaultLifetime)
	check(t, os.WriteFile(filepath.Join(d.Folder(wire.RoleIWS), "server.crt"), []byte("half a copy"), 0o600))
	wantServing(2 * pki.DefaultLifetime)
}
