package iws

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// use is something that a ticket yields once.
type use uint8

const (
	usePads use = 1 << iota
	useWitnesses
	useAhead // the ticket's arrangement was prepared ahead, and stands in for another's
)

type label [wire.TicketSize]byte

// ticket is what the IWS remembers about one arrangement. Only left changes.
type ticket struct {
	arrangement
	random struct {
		label       label
		fresh       mask.Seed
		permutation mask.Seed
	}
	caller  wire.Caller
	blind   mask.Blind
	left    use
	expires time.Time
}

// arrangement is the group that a ticket rearranges.
type arrangement struct {
	table          mask.TableID
	secret         *mask.Secret
	runs           []seededRun
	records, width int
}

type seededRun struct {
	id             uint64
	records, width int
	seed           mask.Seed
}

func (a *arrangement) isOf(runs []uint64) bool {
	return slices.EqualFunc(a.runs, runs, func(run seededRun, id uint64) bool { return run.id == id })
}

// weight counts a ticket of many runs as several, so that the limit bounds memory.
func (t *ticket) weight() int { return 1 + len(t.runs)/16 }

// tickets are those not yet used up. They live only in this process.
type tickets struct {
	replica uint64
	now     func() time.Time

	mu        sync.Mutex
	open      map[label]*ticket
	held      map[string]int // weight by user
	lastSweep time.Time
}

func newTickets(replica uint64, now func() time.Time) *tickets {
	return &tickets{replica: replica, now: now, open: map[label]*ticket{}, held: map[string]int{}}
}

// draw gives t its label and seeds.
func (ts *tickets) draw(t *ticket) {
	var random [wire.TicketSize + 2*mask.BlockSize]byte
	rand.Read(random[8:])
	binary.LittleEndian.PutUint64(random[:], ts.replica)
	t.random.label = label(random[:])
	t.random.fresh = mask.Seed(random[wire.TicketSize:])
	t.random.permutation = mask.Seed(random[wire.TicketSize+mask.BlockSize:])
}

// issue opens all of one user's new tickets, or none.
func (ts *tickets) issue(user string, batch ...*ticket) error {
	weight := 0
	for _, t := range batch {
		weight += t.weight()
	}
	now := ts.now()
	ts.mu.Lock()
	defer ts.mu.Unlock()
	idle := now.Sub(ts.lastSweep)
	if idle > wire.TicketTTL || idle > time.Second && ts.held[user]+weight > wire.MaxTickets {
		ts.sweep(now)
	}
	if ts.held[user]+weight > wire.MaxTickets {
		return tooMany("unused tickets for one user", wire.MaxTickets)
	}
	ts.held[user] += weight
	for _, t := range batch {
		t.expires = now.Add(wire.TicketTTL)
		ts.open[t.random.label] = t
	}
	return nil
}

func (ts *tickets) sweep(now time.Time) {
	ts.lastSweep = now
	for _, t := range ts.open {
		if now.After(t.expires) {
			ts.close(t)
		}
	}
}

func (ts *tickets) close(t *ticket) {
	delete(ts.open, t.random.label)
	ts.held[t.caller.User] -= t.weight()
}

var (
	errTicket       = fmt.Errorf("%w: it is used or expired", wire.ErrTicket)
	errOthersTicket = fmt.Errorf("%w: another IWS process issued it; unless that one has just restarted, the profile "+
		"lists a replica that the SSS or the RSS does not, which \"pmcdb replica\" corrects", wire.ErrTicket)
)

// take spends one use of a ticket.
func (ts *tickets) take(name []byte, u use) (*ticket, error) {
	if len(name) != wire.TicketSize {
		return nil, errTicket
	}
	if wire.ReplicaOf(name) != ts.replica {
		return nil, errOthersTicket
	}
	now := ts.now()
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t := ts.open[label(name)]
	if t == nil || t.left&u == 0 || now.After(t.expires) {
		return nil, errTicket
	}
	if t.left &^= u; t.left == 0 {
		ts.close(t)
	}
	return t, nil
}
