package sss

import (
	"bytes"
	"context"
	"fmt"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/pmcdb/pmcdb/internal/failpoint"
	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/buffer"
	"github.com/pmcdb/pmcdb/servers/wire"
)

var searchMatched = failpoint.New("sss.search.matched")

// Search implements wire.SSS.
func (s *Service) Search(ctx context.Context, req *wire.SearchRequest, send wire.Send[wire.SearchReply]) error {
	rights, err := s.users.Rights(ctx)
	if err != nil {
		return err
	}
	queries := req.GetQueries()
	if err := checkQueries(queries); err != nil {
		return err
	}
	for first := 0; first < len(queries); {
		r := &round{Service: s, rights: rights, matcher: matcher{first: first}}
		r.take(queries[first:])
		if err := r.search(ctx, send); err != nil {
			return err
		}
		first += len(r.queries)
	}
	return nil
}

func checkQueries(queries []*wire.Query) error {
	if len(queries) > wire.MaxBatch {
		return fmt.Errorf("%w: more than %d queries in one batch", wire.ErrLimit, wire.MaxBatch)
	}
	for _, query := range queries {
		if err := wire.CheckRuns(query.GetRuns()); err != nil {
			return err
		}
		records, _ := wire.Layout(query.GetRuns())
		if records == 0 || len(query.GetBlinded()) != len(mask.Query{}) || len(query.GetTicket()) != wire.TicketSize {
			return fmt.Errorf("%w: a query needs a ticket, a blinded token and records", wire.ErrInvalid)
		}
	}
	return nil
}

// round is the queries that share one call to the RSS and one to the IWS:
// several small groups, or one big one.
type round struct {
	*Service
	matcher
	rights        access.Rights
	records, size int
	runs          []uint64

	stream     stream
	claims     wire.NonceBlindRequest
	witnessed  *buffer.Buffer
	nextTicket []byte
}

func (r *round) take(queries []*wire.Query) {
	for i, query := range queries {
		records, width := wire.Layout(query.GetRuns())
		if i > 0 && (r.size+records*width > buffer.Small || wire.ReplicaOf(query.GetTicket()) != wire.ReplicaOf(queries[0].GetTicket())) {
			break
		}
		r.queries, r.records, r.size = queries[:i+1], r.records+records, r.size+records*width
		start := len(r.runs)
		for _, run := range query.GetRuns() {
			r.runs = append(r.runs, run.GetId())
		}
		r.claims.Claims = append(r.claims.Claims, &wire.Claim{Ticket: query.GetTicket(), Runs: r.runs[start:]})
	}
	r.claims.User = r.rights.User
}

func (r *round) search(ctx context.Context, send wire.Send[wire.SearchReply]) error {
	var err error
	if r.size > buffer.Small {
		err = r.searchBig(asSSS(ctx))
	} else {
		err = r.shuffleAndMatch(asSSS(ctx))
	}
	if r.witnessed != nil {
		r.witnessed.Free()
	}
	if err == nil {
		err = searchMatched.Hit()
	}
	if err != nil {
		return err
	}
	return r.emit(send)
}

// searchBig uses the arrangement prepared after the group's last search, if
// there is one, and has the next one prepared.
func (r *round) searchBig(ctx context.Context) error {
	if err := r.searching.Acquire(ctx, r.size); err != nil {
		return err
	}
	defer r.searching.Release(r.size)
	claim := r.claims.GetClaims()[0]
	slot, err := r.ahead.take(ctx, claim, r.size)
	if err != nil {
		return err
	}
	claim.PrepareNext = slot != nil
	if slot != nil && slot.ticket != nil {
		err = r.matchPrepared(ctx, slot)
	} else {
		err = r.shuffleAndMatch(ctx)
	}
	if err != nil {
		r.nextTicket = nil
	}
	rights := r.rights
	again := feed{reader: reader{service: r.Service, rights: &rights, runs: r.runs}, queries: []*wire.Query{proto.CloneOf(r.queries[0])}}
	r.ahead.refill(slot, again, r.nextTicket)
	return err
}

func (r *round) matchPrepared(ctx context.Context, prepared *slot) error {
	if err := r.rights.Check(wire.Access_ACCESS_READ, prepared.table); err != nil {
		return err
	}
	r.claims.Claims[0].Prepared = prepared.ticket
	if err := r.nonceBlind(ctx); err != nil {
		return err
	}
	if len(r.seedShift) == 0 { // the IWS no longer knows it
		return r.shuffleAndMatch(ctx)
	}
	if err := r.match(prepared.records.Data); err != nil {
		return err
	}
	return r.complete()
}

// shuffleAndMatch asks the RSS for the arrangements while it asks the IWS for
// their witnesses.
func (r *round) shuffleAndMatch(ctx context.Context) error {
	tickets := make([][]byte, len(r.queries))
	for i, query := range r.queries {
		tickets[i] = query.GetTicket()
	}
	err := r.stream.open(ctx, feed{reader: reader{service: r.Service, rights: &r.rights, runs: r.runs}, queries: r.queries}, r.size, tickets)
	defer r.stream.close()
	if err != nil {
		return err
	}
	witnessed, err := r.startNonceBlind(ctx)
	if err != nil {
		return err
	}
	if r.size > buffer.Small {
		r.stream.readAhead(ctx)
	}
	err = r.rss.Shuffle(ctx, func() (*wire.Records, error) { return r.stream.recv(ctx) }, func(reply *wire.Records) error {
		if err := witnessed(); err != nil {
			return err
		}
		return r.match(reply.GetData())
	})
	if refusal := witnessed(); refusal != nil {
		return refusal
	}
	if err != nil {
		return err
	}
	return r.complete()
}

// startNonceBlind returns a function that waits for the witnesses.
func (r *round) startNonceBlind(ctx context.Context) (wait func() error, err error) {
	done := func() error { return nil }
	if r.witnessed != nil {
		return done, nil
	}
	if r.inProcess && r.size <= buffer.Small {
		return done, r.nonceBlind(ctx)
	}
	result := make(chan error, 1)
	go func() { result <- r.nonceBlind(ctx) }()
	return sync.OnceValue(func() error { return <-result }), nil
}

// nonceBlind gathers the witnesses. If the IWS's version has gone backwards,
// it also checks that the stores still belong together.
func (r *round) nonceBlind(ctx context.Context) error {
	paired, want := r.paired.Load(), r.records*mask.WitnessSize
	var version uint64
	err := r.iws.NonceBlind(ctx, &r.claims, func(reply *wire.Witnesses) error {
		if r.witnessed == nil {
			r.witnessed, version = buffer.Get(want), reply.GetVersion()
			r.seedShift, r.nextTicket = bytes.Clone(reply.GetSeedShift()), bytes.Clone(reply.GetNextTicket())
		}
		if len(r.witnessed.Data)+len(reply.GetWitnesses()) > want {
			return errWitnesses
		}
		r.witnessed.Data = append(r.witnessed.Data, reply.GetWitnesses()...)
		return nil
	})
	if err != nil {
		return err
	}
	if r.witnessed == nil || len(r.witnessed.Data) != want {
		return errWitnesses
	}
	r.witnesses = r.witnessed.Data
	if paired == 0 || version < paired {
		_, err = r.pair(ctx)
	}
	return err
}

var errWitnesses = fmt.Errorf("%w: the IWS's witnesses do not fit the group", wire.ErrCorrupt)
