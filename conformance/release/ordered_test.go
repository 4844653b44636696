package release

import (
	"strings"
	"testing"
)

// The first release gave a foreign key a padded index beside an ordered one that starts with its column.
func TestFirstReleaseUsesAForeignKeyOnAnOrderedIndex(t *testing.T) {
	first, today := versions(t)
	onEitherServers(t, func(t *testing.T, d *deployment, _ *model) {
		const tables = `CREATE TABLE ward(id INTEGER PRIMARY KEY); INSERT INTO ward VALUES(1), (2), (3), (4);
			CREATE TABLE bed(ward INTEGER REFERENCES ward ON DELETE CASCADE, n); INSERT INTO bed SELECT id, id FROM ward;
			CREATE INDEX bed_n ON bed(ward, n);`
		check := func(when string, padded bool, beds string) {
			t.Helper()
			for _, v := range []version{first, today} {
				v.run(t, "check", d.admin)
				if stored := strings.Contains(v.run(t, "stats", d.admin), "bed(ward)"); stored != padded {
					t.Errorf("%s, %s finds the padded index: %t", when, v.name, stored)
				}
				if got := v.run(t, "shell", d.admin, "SELECT 'beds:' || group_concat(n, '') FROM bed"); !strings.Contains(got, "beds:"+beds) {
					t.Errorf("%s, %s finds %s", when, v.name, got)
				}
			}
		}
		denied := d.admin + "?_fk=1&scan=deny"
		first.run(t, "shell", d.admin, tables+"PRAGMA pmcdb_ordered = 'bed_n'")
		today.run(t, "shell", denied, "CREATE TABLE other(x)")
		first.run(t, "shell", denied, "DELETE FROM ward WHERE id = 1")
		check("after a change to another table", true, "234")

		today.run(t, "shell", d.admin+"?ordered=all", "DROP INDEX bed_n; CREATE INDEX bed_n ON bed(ward, n)")
		today.run(t, "shell", denied, "DELETE FROM ward WHERE id = 2")
		first.run(t, "shell", denied, "DROP TABLE other; INSERT INTO bed VALUES(4, 5)")
		first.run(t, "shell", d.admin+"?_fk=1", "DELETE FROM ward WHERE id = 3")
		check("after the index was made again", false, "45")

		today.run(t, "shell", d.admin, "DROP INDEX bed_n")
		check("after it was dropped", true, "45")
	})
}
