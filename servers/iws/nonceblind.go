package iws

import (
	"context"
	"fmt"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/buffer"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// NonceBlind implements wire.IWS.
func (s *Service) NonceBlind(ctx context.Context, req *wire.NonceBlindRequest, send wire.Send[wire.Witnesses]) error {
	if err := access.Require(ctx, wire.RoleSSS); err != nil {
		return err
	}
	if len(req.GetClaims()) > wire.MaxBatch {
		return tooMany("tickets in one batch", wire.MaxBatch)
	}
	head, err := s.head(ctx, s.store)
	if err != nil {
		return err
	}
	w := witnessWriter{send, &wire.Witnesses{Version: head.GetVersion()}, buffer.Get(padBytes)}
	defer w.pending.Free()
	var rights access.Rights
	for _, claim := range req.GetClaims() {
		t, err := s.redeem(ctx, req.GetUser(), claim, &rights)
		if err != nil {
			return err
		}
		seed := t.random.fresh
		if len(req.GetClaims()) == 1 {
			seed = s.arrangeAhead(t, claim, w.message)
		}
		if err := w.write(t, seed); err != nil {
			return err
		}
	}
	return w.flush()
}

// redeem spends a ticket's witnesses, if its user may still read the table.
func (s *Service) redeem(ctx context.Context, user string, claim *wire.Claim, rights *access.Rights) (*ticket, error) {
	t, err := s.tickets.take(claim.GetTicket(), useWitnesses)
	if err != nil {
		return nil, err
	}
	if t.caller.User != user {
		return nil, fmt.Errorf("%w: the ticket is another user's", wire.ErrDenied)
	}
	if !t.isOf(claim.GetRuns()) {
		return nil, fmt.Errorf("%w: the search names other runs than its ticket", wire.ErrCorrupt)
	}
	if rights.Caller != t.caller {
		if *rights, err = access.RightsOf(ctx, s.store, t.caller); err != nil {
			return nil, err
		}
	}
	return t, rights.Check(wire.Access_ACCESS_READ, t.table)
}

// arrangeAhead handles the arrangements that the SSS prepares between searches,
// and returns the seed of the one to search. A prepared one is searched once,
// like any other. Its seed reaches the client XORed with the ticket's, which
// then masks nothing, and which the SSS never learns.
func (s *Service) arrangeAhead(t *ticket, claim *wire.Claim, reply *wire.Witnesses) mask.Seed {
	if claim.GetPrepareNext() {
		next := &ticket{arrangement: t.arrangement, caller: t.caller, left: usePads | useAhead}
		s.tickets.draw(next)
		if s.tickets.issue(t.caller.User, next) == nil {
			reply.NextTicket = next.random.label[:]
		}
	}
	prepared, err := s.tickets.take(claim.GetPrepared(), useAhead)
	if err != nil || !prepared.isOf(claim.GetRuns()) {
		return t.random.fresh
	}
	if _, err := s.tickets.take(claim.GetTicket(), usePads); err != nil {
		return t.random.fresh
	}
	shift := prepared.random.fresh.Shift(t.random.fresh[:])
	reply.SeedShift = shift[:]
	return prepared.random.fresh
}

type witnessWriter struct {
	send    wire.Send[wire.Witnesses]
	message *wire.Witnesses
	pending *buffer.Buffer
}

func (w *witnessWriter) write(t *ticket, seed mask.Seed) error {
	fresh := t.secret.Stream(seed)
	for first := 0; first < t.records; {
		if len(w.pending.Data) == padBytes {
			if err := w.flush(); err != nil {
				return err
			}
		}
		n := min(t.records-first, (padBytes-len(w.pending.Data))/mask.WitnessSize)
		mask.NonceBlind(w.pending.Extend(n*mask.WitnessSize), &fresh, t.blind, first, t.width)
		first += n
	}
	return nil
}

func (w *witnessWriter) flush() error {
	w.message.Witnesses = w.pending.Data
	err := w.send(w.message)
	w.message.SeedShift, w.message.NextTicket, w.pending.Data = nil, nil, w.pending.Data[:0]
	return err
}
