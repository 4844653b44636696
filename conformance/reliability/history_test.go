package reliability

import (
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/mattn/go-sqlite3"
	"golang.org/x/sync/errgroup"

	"github.com/pmcdb/pmcdb/driver"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

const accounts = 6

// account counts its changes, so that no state of the bank occurs twice and a
// stale read cannot pass for a fresh one.
type account struct{ balance, changes int }

type bank [accounts]account

// request is a transaction. It reads its accounts, and moves an amount, unless
// that is zero, from the first to the second.
type request struct {
	ids    []int
	amount int
}

// bankModel takes a transaction as one operation on the whole bank, so a
// linearizable history is a strictly serializable one.
var bankModel = porcupine.Model{
	Init: func() any { return bank{} },
	Step: func(state, input, output any) (bool, any) {
		b, r := state.(bank), input.(request)
		for i, seen := range output.([]account) {
			if b[r.ids[i]] != seen {
				return false, b
			}
		}
		if r.amount != 0 {
			from, to := &b[r.ids[0]], &b[r.ids[1]]
			*from, *to = account{from.balance - r.amount, from.changes + 1}, account{to.balance + r.amount, to.changes + 1}
		}
		return true, b
	},
}

func TestStrictlySerializable(t *testing.T) {
	t.Run("embedded", func(t *testing.T) {
		database, _ := twin.Embedded(t)
		checkHistory(t, database, database.With("cache=0"))
	})
	t.Run("three users", func(t *testing.T) {
		admin := deployed(t).Database
		writer := func(name string) twin.Database {
			return twin.Database{Driver: "pmcdb", DSN: testenv.AddUser(t, admin.DSN, name, "write *")}
		}
		checkHistory(t, admin, writer("alice"), writer("bob").With("cache=0"))
	})
}

func checkHistory(t *testing.T, users ...twin.Database) {
	const connections = 32
	each := size(12, 150)
	twin.Must(t, twin.Exec(users[0].With("lambda=1").Open(t), `
		CREATE TABLE account(id INTEGER PRIMARY KEY, balance DEFAULT 0, changes DEFAULT 0);
		INSERT INTO account(id) VALUES(0),(1),(2),(3),(4),(5)`).Err)
	var group errgroup.Group
	var clock, stale atomic.Int64
	histories := make([][]porcupine.Operation, connections)
	pools := map[twin.Database]*sql.DB{} // whose connections share the kept table
	for c := range connections {
		user := users[c%len(users)].With("_busy_timeout=120000&_txlock=" + []string{"deferred", "immediate"}[c/4%2] + "&scan=" + []string{"allow", "allow", "deny", "allow"}[c/8])
		if pools[user] == nil {
			pools[user] = user.Open(t)
		}
		db := pools[user]
		if err := twin.Query(db, "SELECT sum(balance) FROM account").Err; !errors.Is(err, driver.ErrScanDenied) {
			twin.Must(t, err)
		}
		random := rand.New(rand.NewPCG(uint64(c), 0))
		group.Go(func() error {
			for range each {
				r, run := randomRequest(random)
				op := porcupine.Operation{ClientId: c, Input: r, Call: clock.Add(1)}
				seen, err := run(db, r, func() { op.Call = clock.Add(1) })
				// A stale writer has done nothing, as the later reads must show.
				for pause := time.Millisecond; isBusy(err) && r.amount != 0; pause = min(2*pause, time.Second) {
					stale.Add(1)
					time.Sleep(pause)
					seen, err = run(db, r, func() { op.Call = clock.Add(1) })
				}
				if err != nil {
					return err
				}
				op.Output, op.Return = seen, clock.Add(1)
				histories[c] = append(histories[c], op)
			}
			return nil
		})
	}
	twin.Must(t, group.Wait())
	history := slices.Concat(histories...)
	t.Logf("%d transactions committed, and %d tries were busy", len(history), stale.Load())
	if result := porcupine.CheckOperationsTimeout(bankModel, history, patience); result != porcupine.Ok {
		t.Error("the check for strict serializability gave", result)
	}
}

func TestBankModelRejectsAStaleRead(t *testing.T) {
	if porcupine.CheckOperations(bankModel, []porcupine.Operation{
		{Input: request{[]int{0, 1}, 5}, Output: []account{{}, {}}, Call: 1, Return: 2},
		{Input: request{ids: []int{0}}, Output: []account{{}}, Call: 3, Return: 4},
	}) {
		t.Error("the model accepts it")
	}
}

// runner performs a request. It calls narrow while the request cannot yet have
// taken effect: a shorter interval is a stricter claim, and keeps the checker's
// search small.
type runner func(db *sql.DB, r request, narrow func()) ([]account, error)

func randomRequest(random *rand.Rand) (request, runner) {
	ids := random.Perm(accounts)
	switch random.IntN(4) {
	case 0:
		return request{ids: ids}, transact
	case 1:
		return request{ids: slices.Sorted(slices.Values(ids[:3]))}, readAtOnce
	}
	return request{ids[:2], 1 + random.IntN(50)}, transact
}

// transact writes balances computed in Go, so a lost update would show.
func transact(db *sql.DB, r request, narrow func()) ([]account, error) {
	tx, err := db.Begin()
	if err != nil {
		return nil, err
	}
	defer func() { _ = tx.Rollback() }() // does nothing after Commit
	narrow()
	seen := make([]account, len(r.ids))
	for i, id := range r.ids {
		if err := tx.QueryRow("SELECT balance, changes FROM account WHERE id = ?", id).Scan(&seen[i].balance, &seen[i].changes); err != nil {
			return nil, err
		}
	}
	if r.amount == 0 {
		return seen, tx.Commit()
	}
	for i, delta := range []int{-r.amount, r.amount} {
		if _, err := tx.Exec("UPDATE account SET balance = ?, changes = ? WHERE id = ?", seen[i].balance+delta, seen[i].changes+1, r.ids[i]); err != nil {
			return nil, err
		}
	}
	narrow()
	return seen, tx.Commit()
}

func readAtOnce(db *sql.DB, r request, _ func()) ([]account, error) {
	out := twin.Query(db, "SELECT balance, changes FROM account WHERE id IN (?, ?, ?) ORDER BY id", r.ids[0], r.ids[1], r.ids[2])
	if out.Err == nil && len(out.Rows) != len(r.ids) {
		return nil, fmt.Errorf("read %d of %d accounts", len(out.Rows), len(r.ids))
	}
	var seen []account
	for _, row := range out.Rows {
		seen = append(seen, account{int(row[0].(int64)), int(row[1].(int64))})
	}
	return seen, out.Err
}

func isBusy(err error) bool {
	e, ok := errors.AsType[sqlite3.Error](err)
	return ok && e.Code == sqlite3.ErrBusy
}
