package release

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

func TestBothClientsShareADeployment(t *testing.T) {
	first, today := versions(t)
	// A database that today's client creates on today's servers may have a format that
	// the first release refuses. In every other case both clients must be able to use it.
	for _, c := range []struct{ init, servers, creator version }{
		{first, first, first},
		{first, first, today},
		{today, first, today},
		{first, today, first},
		{today, today, first},
	} {
		t.Run(fmt.Sprintf("init=%s,servers=%s,creator=%s", c.init.name, c.servers.name, c.creator.name), func(t *testing.T) {
			d := initDeployment(t, c.init)
			d.serve(c.servers, roles...)
			create(t, c.creator, d.admin).takeTurns(d.admin, today, first)
		})
	}
}

func TestOperatorsUpgradeOneAtATime(t *testing.T) {
	first, today := versions(t)
	backward := slices.Clone(roles)
	slices.Reverse(backward)
	for _, order := range [][]string{roles, backward} {
		t.Run(strings.Join(order, ","), func(t *testing.T) {
			d := deploy(t, first)
			m := create(t, first, d.admin)
			alice := d.addUser(first, "alice")
			for _, role := range order {
				d.serve(today, role)
				m.takeTurns(alice, first, today)
			}
		})
	}
}

func TestTodaysClientCreatesOnMixedServers(t *testing.T) {
	first, today := versions(t)
	for _, behind := range roles {
		t.Run(behind, func(t *testing.T) {
			d := deploy(t, today)
			d.serve(first, behind)
			m := create(t, today, d.admin)
			m.takeTurns(d.admin, today)
			d.serve(today, behind)
			m.takeTurns(d.admin, today)
		})
	}
}

// onEitherServers runs a test on a database that the first release created, with each version's servers.
func onEitherServers(t *testing.T, test func(t *testing.T, d *deployment, m *model)) {
	first, today := versions(t)
	for _, servers := range []version{first, today} {
		t.Run("servers="+servers.name, func(t *testing.T) {
			d := deploy(t, servers)
			test(t, d, create(t, first, d.admin))
		})
	}
}

func TestOpenPoolSeesTheFirstReleasesWrites(t *testing.T) {
	first, _ := versions(t)
	onEitherServers(t, func(t *testing.T, d *deployment, m *model) {
		db := testenv.DB(t, d.admin, "")
		m.verifyPool(db)
		m.change(first, d.admin)
		m.verifyPool(db)
		const own = "UPDATE player SET nick = nick || '!' WHERE rowid % 100 = 1"
		twin.Must(t, twin.Exec(db, own).Err)
		twin.Must(t, twin.Exec(m.plain, own).Err)
		m.verify(first, d.admin)
		m.write(first, d.admin, "DELETE FROM player WHERE team = 3; VACUUM")
		m.verifyPool(db)
		m.write(first, d.admin, "ALTER TABLE team ADD COLUMN motto; CREATE INDEX team_motto ON team(motto)")
		m.verifyPool(db)
	})
}

func TestConcurrentWritersLoseNoUpdate(t *testing.T) {
	first, today := versions(t)
	onEitherServers(t, func(t *testing.T, d *deployment, m *model) {
		increments := strings.Repeat("BEGIN IMMEDIATE; UPDATE player SET score = score + 1 WHERE rowid = 7; COMMIT;", 25)
		var writers errgroup.Group
		for _, v := range []version{first, today} {
			twin.Must(t, twin.Exec(m.plain, increments).Err)
			writers.Go(func() error {
				_, err := v.try("shell", d.admin+"?_timeout=120000", increments)
				return err
			})
		}
		twin.Must(t, writers.Wait())
		m.verify(first, d.admin)
		m.verify(today, d.admin)
	})
}

func TestEitherVersionAdministersTheOthersUsers(t *testing.T) {
	first, today := versions(t)
	onEitherServers(t, func(t *testing.T, d *deployment, m *model) {
		for _, pair := range [][2]version{{first, today}, {today, first}} {
			admin, client := pair[0], pair[1]
			name := "added-by-" + admin.name
			user := d.addUser(admin, name)
			m.change(client, user)
			admin.run(t, "key", "rotate", d.admin)
			m.verify(client, user)
			admin.run(t, "user", "revoke", d.admin, name)
			if _, err := client.try("shell", user, lookups[0]); err == nil || !strings.Contains(err.Error(), "revoked") {
				t.Errorf("%s revoked a user, and %s then got: %v", admin.name, client.name, err)
			}
		}
	})
}
