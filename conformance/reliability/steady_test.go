package reliability

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/internal/test/twin"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// usage is what a process and its database hold.
type usage struct {
	Disk, Runs, Heap, Resident, Goroutines, Files int64
}

func measure(t *testing.T, s site) usage {
	var u usage
	for _, path := range s.stores {
		files, _ := filepath.Glob(path + "*")
		for _, file := range files {
			info, err := os.Stat(file)
			twin.Must(t, err)
			u.Disk += info.Size()
		}
	}
	// The second collection empties the pools of buffers.
	runtime.GC()
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	u.Heap, u.Goroutines, u.Runs = int64(memory.HeapAlloc), int64(runtime.NumGoroutine()), s.storedRuns(t)
	// Without /proc these two stay zero.
	files, _ := os.ReadDir("/proc/self/fd")
	pages, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(pages), new(int64), &u.Resident)
	u.Files, u.Resident = int64(len(files)), u.Resident*int64(os.Getpagesize())
	return u
}

// TestSteadyState churns a table of constant size, with ever new keys. It rests
// after each round, so that what awaits collection does not depend on the
// machine's speed.
func TestSteadyState(t *testing.T) {
	const rows = 1000
	rounds, each := size(4, 20), size(750, 5000)
	s := embedded(t)
	db := s.With("_sync=OFF&scan=deny").Open(t)
	twin.Must(t, twin.Exec(db, `
		CREATE TABLE t(id INTEGER PRIMARY KEY, ref TEXT UNIQUE, kind INTEGER, note TEXT);
		CREATE INDEX t_kind ON t(kind);
		WITH RECURSIVE q(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM q WHERE i < ?)
		INSERT INTO t SELECT i, 'r' || i, i % 100, 'note' FROM q`, rows).Err)
	c := churn{db: db, random: rand.New(rand.NewPCG(1, 0)), oldest: 1, rows: rows}
	var history []usage
	for round := range rounds {
		for range each {
			twin.Must(t, c.step())
		}
		db.SetMaxIdleConns(0) // Connections must give back what they hold, too.
		db.SetMaxIdleConns(2)
		time.Sleep(2*wire.Grace + time.Second/2)
		history = append(history, measure(t, s))
		t.Logf("after %d operations: %+v", (round+1)*each, history[round])
	}
	middle, end := history[rounds/2-1], history[rounds-1]
	if end.Disk > middle.Disk*2 || end.Runs > middle.Runs*3/2 || end.Heap > middle.Heap+2<<20 || end.Resident > middle.Resident+64<<20 ||
		end.Goroutines > middle.Goroutines+2 || end.Files > middle.Files+4 {
		t.Errorf("grew from %+v to %+v", middle, end)
	}
	_, err := check(t, s.Database)
	twin.Must(t, err)
}

type churn struct {
	db           *sql.DB
	random       *rand.Rand
	oldest, rows int
}

func (c *churn) step() error {
	id := c.oldest + c.random.IntN(c.rows)
	switch c.random.IntN(10) {
	case 0, 1:
		c.oldest++
		return twin.Exec(c.db, "BEGIN; DELETE FROM t WHERE id = ?; INSERT INTO t VALUES(NULL, ?, ?, 'new'); COMMIT", c.oldest-1, fmt.Sprint("n", c.oldest), id%100).Err
	case 2, 3:
		return twin.Exec(c.db, "UPDATE t SET kind = ?, note = ? WHERE id = ?", c.random.IntN(100), fmt.Sprint(id), id).Err
	case 4:
		return twin.Exec(c.db, "BEGIN; DELETE FROM t WHERE kind = ?; ROLLBACK", id%100).Err
	case 5, 6:
		return twin.Query(c.db, "SELECT * FROM t WHERE kind = ?", id%100).Err
	}
	// Each text is new, so no cache of statements may keep them all.
	return c.db.QueryRow(fmt.Sprintf("SELECT note, %d FROM t WHERE id = %d", c.random.Int64(), id)).Scan(new(string), new(int64))
}
