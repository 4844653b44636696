package deploy_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
)

const accounts = 4

type balances [accounts]int64

// An action saw some balances. A transfer then moved its id's worth of money,
// so that no two histories give the same balances.
type action struct {
	saw      map[int]int64
	id       int64
	from, to int
	err      error
}

var bankModel = porcupine.Model{
	Init: func() any { return balances{} },
	Step: func(state, input, _ any) (bool, any) {
		b, a := state.(balances), input.(action)
		for account, balance := range a.saw {
			if b[account] != balance {
				return false, b
			}
		}
		b[a.from] -= a.id
		b[a.to] += a.id
		return true, b
	},
}

// A bank keeps a deployment under load, and records what its clients saw.
type bank struct {
	t                    *testing.T
	db                   *sql.DB
	stop                 func()
	clock                atomic.Int64
	commits, reads, errs atomic.Int64

	mu      sync.Mutex
	history []porcupine.Operation
}

func openBank(t *testing.T, dsn string) *bank {
	b := &bank{t: t, db: testenv.DB(t, dsn+"?scan=deny&_txlock=immediate", `
		CREATE TABLE account (id INTEGER PRIMARY KEY, balance INT);
		CREATE TABLE ledger (id INTEGER PRIMARY KEY);
		INSERT INTO account VALUES (0, 0), (1, 0), (2, 0), (3, 0)`)}
	ctx, cancel := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	for i, act := range []func(*rand.Rand) action{b.transfer, b.transfer, b.read, b.read} {
		clients.Go(func() {
			for random := rand.New(rand.NewPCG(1, uint64(i))); ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
				b.record(func() action { return act(random) })
			}
		})
	}
	b.stop = func() { cancel(); clients.Wait() }
	t.Cleanup(b.stop)
	return b
}

func (b *bank) record(act func() action) {
	op := porcupine.Operation{Call: b.clock.Add(1)}
	a := act()
	op.Input, op.Return = a, b.clock.Add(1)
	switch {
	case a.err != nil:
		b.errs.Add(1)
	case a.id != 0:
		b.commits.Add(1)
	default:
		b.reads.Add(1)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.history = append(b.history, op)
}

func look(query func(string, ...any) (*sql.Rows, error), first, second int) (map[int]int64, error) {
	rows, err := query("SELECT id, balance FROM account WHERE id IN (?, ?)", first, second)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	saw := map[int]int64{first: math.MinInt64, second: math.MinInt64} // a missing row fits no state
	for rows.Next() {
		var id int
		var balance int64
		if err := rows.Scan(&id, &balance); err != nil {
			return nil, err
		}
		saw[id] = balance
	}
	return saw, rows.Err()
}

func (b *bank) read(random *rand.Rand) (a action) {
	a.saw, a.err = look(b.db.Query, random.IntN(accounts), random.IntN(accounts))
	return a
}

func (b *bank) transfer(random *rand.Rand) action {
	pair := random.Perm(accounts)
	a := action{id: b.clock.Add(1), from: pair[0], to: pair[1]}
	a.err = func() error {
		tx, err := b.db.Begin()
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // it fails after Commit
		if a.saw, err = look(tx.Query, a.from, a.to); err != nil {
			return err
		}
		const set = "UPDATE account SET balance = ? WHERE id = ?;"
		if _, err := tx.Exec(set+set+"INSERT INTO ledger VALUES (?)", a.saw[a.from]-a.id, a.from, a.saw[a.to]+a.id, a.to, a.id); err != nil {
			return err
		}
		return tx.Commit()
	}()
	return a
}

// progress waits until more transfers and reads have succeeded.
func (b *bank) progress(when string) {
	b.t.Helper()
	const enough = 5
	commits, reads := b.commits.Load()+enough, b.reads.Load()+enough
	for deadline := time.Now().Add(time.Minute); b.commits.Load() < commits || b.reads.Load() < reads; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.stop()
			b.t.Fatalf("no progress %s; the last action was %+v", when, b.history[len(b.history)-1].Input)
		}
	}
}

// audit ends the load. No read may have failed, the ledger must hold exactly the
// transfers that succeeded, and the history must be strictly serializable.
func (b *bank) audit() {
	b.stop()
	for first := 0; first < accounts; first += 2 {
		b.record(func() (a action) { a.saw, a.err = look(b.db.Query, first, first+1); return a })
	}
	var applied []porcupine.Operation
	failures := map[string]int{}
	for _, op := range b.history {
		a := op.Input.(action)
		var booked bool
		if a.id != 0 {
			check(b.t, b.db.QueryRow("SELECT count(*) FROM ledger WHERE id = ?", a.id).Scan(&booked))
		}
		switch {
		case a.id == 0 && a.err != nil:
			b.t.Errorf("a read failed: %v", a.err)
		case errors.Is(a.err, client.ErrOutcomeUnknown):
			op.Return = math.MaxInt64
		case a.id != 0 && booked != (a.err == nil):
			b.t.Errorf("transfer %d gave %v, but booked is %v", a.id, a.err, booked)
		}
		if a.err != nil {
			failures[fmt.Sprintf("%.100s", a.err)]++
		}
		if booked || a.err == nil {
			applied = append(applied, op)
		}
	}
	if !porcupine.CheckOperations(bankModel, applied) {
		b.t.Error("the history is not strictly serializable")
	}
	b.t.Logf("%d commits, %d reads, %d failures: %v", b.commits.Load(), b.reads.Load(), b.errs.Load(), failures)
}
