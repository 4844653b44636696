package reliability

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/driver"
	"github.com/pmcdb/pmcdb/internal/failpoint"
	"github.com/pmcdb/pmcdb/internal/test/twin"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// failOnce fails the next visit to each of the points, in this process.
func failOnce(t *testing.T, cause error, points ...string) (undo func()) {
	visited := make([]atomic.Bool, len(points))
	restore := failpoint.Set(func(name string) error {
		if i := slices.Index(points, name); i >= 0 && !visited[i].Swap(true) {
			return cause
		}
		return nil
	})
	return func() {
		restore()
		if !visited[0].Load() {
			t.Error("never reached", points[0])
		}
	}
}

// TestLostCommits uses a pool's Exec, which would repeat a statement if the
// driver called its connection bad.
func TestLostCommits(t *testing.T) {
	lost := fmt.Errorf("%w: the line went dead", wire.ErrUnavailable)
	broken := errors.New("the line is garbled")
	for name, c := range map[string]struct {
		cause   error
		points  []string
		want    error
		applied int
	}{
		"the reply is lost":                   {lost, []string{pointReply}, nil, 1},
		"the request is lost, and sent again": {lost, []string{"iws.commit.received"}, nil, 1},
		"the request fails":                   {broken, []string{"iws.commit.written"}, broken, 0},
		"the reply and the question fail":     {broken, []string{pointReply, pointOutcome}, driver.ErrOutcomeUnknown, 1},
		"the request and the question fail":   {broken, []string{"iws.commit.received", pointOutcome}, driver.ErrOutcomeUnknown, 0},
	} {
		t.Run(name, func(t *testing.T) {
			database, _ := twin.Memory(t)
			db := database.Open(t)
			twin.Must(t, twin.Exec(db, "CREATE TABLE t(x)").Err)
			for i, write := range []func() error{
				func() error { return twin.Exec(db, "INSERT INTO t VALUES(1)").Err },
				func() error { return db.QueryRow("INSERT INTO t VALUES(2) RETURNING x").Scan(new(int)) },
				func() error {
					tx, err := db.Begin()
					twin.Must(t, errors.Join(err, twin.Exec(tx, "INSERT INTO t VALUES(3)").Err))
					return tx.Commit()
				},
			} {
				undo := failOnce(t, c.cause, c.points...)
				err := write()
				undo()
				if !errors.Is(err, c.want) {
					t.Errorf("write %d gave %v, want %v", i, err, c.want)
				}
				var rows int
				twin.Must(t, db.QueryRow("SELECT count(*) FROM t").Scan(&rows))
				if rows != (i+1)*c.applied {
					t.Errorf("%d rows after write %d", rows, i)
				}
			}
		})
	}
}

func TestServerThatIsDown(t *testing.T) {
	lanes := newLanes(t, len(roles))
	for party := range roles {
		lanes.run(party, func(t *testing.T) {
			s := deployed(t)
			l := newLedger(t, s.With("_sync=OFF"))
			db := single(t, l.With("scan=deny"))
			s.server(party).Kill()
			const write = "UPDATE progress SET done = done + 1 WHERE id = 1"
			if err := twin.Exec(db, write).Err; !errors.Is(err, driver.ErrUnavailable) || !strings.Contains(err.Error(), strings.ToUpper(party)) {
				t.Errorf("got %v, want ErrUnavailable and the server's name", err)
			}
			ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
			defer cancel()
			if _, err := db.ExecContext(ctx, write); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("got %v, want the context's error", err)
			}
			s.server(party).Start()
			twin.Must(t, l.compare(db, ledgerLookups[0]))
			l.verify(0, 0)
		})
	}
	lanes.wait()
}
