package sss

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/buffer"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// slot is room in the budget for one group's next arrangement. Whoever removes
// it from the preparer's map owns it, once ready is closed, so no arrangement is
// searched twice.
type slot struct {
	key     string
	size    int
	ready   chan struct{}
	expiry  *time.Timer
	ticket  []byte // nil unless records are an unused arrangement
	table   mask.TableID
	records *buffer.Buffer
}

// preparer shuffles a big group right after a search, in the paper's order, which
// takes the shuffle off the path of the next search.
type preparer struct {
	budget *buffer.Budget
	limit  int64
	ctx    context.Context //nolint:containedctx // the preparer's lifetime
	stop   context.CancelFunc

	mu    sync.Mutex
	slots map[string]*slot
}

func newPreparer(budget int64) *preparer {
	budget = max(cmp.Or(budget, DefaultPrepareBudget), 0)
	p := &preparer{budget: buffer.NewBudget(budget), limit: budget, slots: map[string]*slot{}}
	p.ctx, p.stop = context.WithCancel(context.Background())
	return p
}

// take returns the group's slot, or an empty one, or nil if there is no room.
// The caller must pass it to refill.
func (p *preparer) take(ctx context.Context, claim *wire.Claim, size int) (*slot, error) {
	key := fmt.Sprint(wire.ReplicaOf(claim.GetTicket()), size, claim.GetRuns())
	if s := p.remove(func(s *slot) bool { return s.key == key }); s != nil {
		select {
		case <-s.ready:
			return s, nil
		case <-ctx.Done():
			go p.free(s)
			return nil, ctx.Err()
		}
	}
	for int64(size) <= p.limit {
		if p.budget.TryAcquire(size) {
			return &slot{key: key, size: size}, nil
		}
		// A write gives a group new runs, so what is prepared is often of no more use.
		evicted := p.remove(isReady)
		if evicted == nil {
			break
		}
		p.free(evicted)
	}
	return nil, nil //nolint:nilnil // no room is no error
}

func isReady(s *slot) bool {
	select {
	case <-s.ready:
		return true
	default:
		return false
	}
}

func (p *preparer) remove(wanted func(*slot) bool) *slot {
	p.mu.Lock()
	defer p.mu.Unlock()
	for key, s := range p.slots {
		if wanted(s) {
			delete(p.slots, key)
			s.expiry.Stop()
			return s
		}
	}
	return nil
}

func (p *preparer) free(s *slot) {
	if s.ready != nil {
		<-s.ready
	}
	if s.records != nil {
		s.records.Free()
	}
	p.budget.Release(s.size)
}

// refill starts on the group's next arrangement, or with no ticket frees the slot.
func (p *preparer) refill(used *slot, f feed, ticket []byte) {
	if used == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(ticket) == 0 || p.slots[used.key] != nil || p.ctx.Err() != nil {
		p.free(used)
		return
	}
	s := &slot{key: used.key, size: used.size, records: used.records, ready: make(chan struct{})}
	p.slots[s.key] = s
	s.expiry = time.AfterFunc(wire.TicketTTL, func() {
		if p.remove(func(other *slot) bool { return other == s }) != nil {
			p.free(s)
		}
	})
	go func() {
		defer close(s.ready)
		// After a failure the next search shuffles for itself, and reports any error.
		if s.prepare(asSSS(p.ctx), f, ticket) == nil {
			s.ticket = ticket
		}
	}()
}

func (s *slot) prepare(ctx context.Context, f feed, ticket []byte) error {
	if s.records == nil {
		s.records = buffer.Get(s.size)
	}
	s.records.Data = s.records.Data[:0]
	var in stream
	err := in.open(ctx, f, s.size, [][]byte{ticket})
	defer in.close()
	if err != nil {
		return err
	}
	s.table = in.table
	in.readAhead(ctx)
	return f.service.rss.Shuffle(ctx, func() (*wire.Records, error) { return in.recv(ctx) }, func(reply *wire.Records) error {
		if len(s.records.Data)+len(reply.GetData()) > s.size {
			return errArrangement
		}
		s.records.Data = append(s.records.Data, reply.GetData()...)
		return nil
	})
}

// drop discards every prepared arrangement.
func (p *preparer) drop() {
	for {
		s := p.remove(func(*slot) bool { return true })
		if s == nil {
			return
		}
		p.free(s)
	}
}

func (p *preparer) close() {
	p.stop()
	p.drop()
}
