package privacy

import (
	"errors"
	"fmt"
	"testing"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// strictOnly runs a check that strict=on passes, and that the default must fail.
// The strict database is opened again without the option, which it must remember.
func strictOnly(t *testing.T, symptom string, check func(*world) error) {
	t.Run("strict", func(t *testing.T) {
		w := start(t, "&strict=on", nil)
		w.must(w.db.Close())
		w.db = testenv.DB(t, w.DSN()+"?_sync=OFF", "SELECT 1")
		w.must(check(w))
	})
	t.Run("default", func(t *testing.T) { expectLeak(t, check(start(t, "", nil)), symptom) })
}

// size returns the records in a value's group, as the SSS sees it.
func (w *world) size(value string) int {
	records, _ := wire.Layout(w.search(value).Lookups()[0].Query.GetRuns())
	return records
}

func TestStrictInsertsAddAFullRoundOfDummies(t *testing.T) {
	strictOnly(t, "an insert of light added 0 records", func(w *world) error {
		small(w)
		for _, value := range []string{"heavy", "light", "gone"} {
			before := w.size(value)
			w.insert(value, 1, 0)
			if added := w.size(value) - before; added != 5 {
				return fmt.Errorf("an insert of %s added %d records to a group of five values", value, added)
			}
		}
		return nil
	})
}

func TestStrictGroupsSplitAndShrinkOnlyAtVacuum(t *testing.T) {
	strictOnly(t, "split before VACUUM", func(w *world) error {
		small(w)
		w.run(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i+1 FROM n WHERE i < 60) INSERT INTO t (v) SELECT i FROM n`)
		for _, g := range w.history.Written() {
			if g.GetPrefix() != uint64(mask.Root) {
				return errors.New("a group split before VACUUM")
			}
		}
		before := w.size("light")
		if w.run("DELETE FROM t WHERE v = 'heavy'"); w.size("light") != before {
			return errors.New("a delete changed a group's size")
		}
		if w.run("VACUUM"); w.search("light").Lookups()[0].Group.GetPrefix() == uint64(mask.Root) || w.size("light") >= before {
			return errors.New("VACUUM did not split and shrink the group")
		}
		return nil
	})
}

func TestStrictJoinsLookTheSameForEveryValue(t *testing.T) {
	strictOnly(t, "a join made", func(w *world) error {
		small(w)
		// The table is large enough that lookups are cheaper than a scan.
		w.run(`CREATE TABLE u (id INTEGER PRIMARY KEY, name TEXT);
			WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i+1 FROM n WHERE i < 2000) INSERT INTO u SELECT i, i FROM n; VACUUM`)
		for _, value := range []string{"heavy", "light", "absent"} {
			if n := len(w.run("SELECT count(name) FROM t JOIN u USING (id) WHERE v = '%s'", value).Lookups()); n != 1 {
				return fmt.Errorf("a join made %d lookups for %s", n, value)
			}
		}
		return nil
	})
}

func TestStrictStoresNoRowOutOfLine(t *testing.T) {
	strictOnly(t, "can tell heavy from light", func(w *world) error {
		small(w)
		w.insert("light", 1, 70_000)
		return w.sameShapes("heavy", "light", "absent")
	})
}
