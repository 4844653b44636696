package wire

import (
	"context"
	"encoding/binary"
	"fmt"
	"sync/atomic"
	"time"
)

// TicketSize is the length of a ticket: the replica's id, then a random label.
const TicketSize = 8 + 16

// probeTimeout bounds the wait for a replica to say who it is.
const probeTimeout = 2 * time.Second

// ReplicaOf returns the id of the IWS process that issued a ticket.
func ReplicaOf(ticket []byte) uint64 {
	if len(ticket) != TicketSize {
		return 0
	}
	return binary.LittleEndian.Uint64(ticket)
}

// RouteTickets returns the IWS as the SSS and RSS need it when it has several
// replicas. A call with tickets goes to the replica that issued them, and any
// other call to balanced. Each of replicas must reach exactly one process.
func RouteTickets(balanced IWS, replicas ...IWS) IWS {
	return &router{balanced, replicas, make([]atomic.Uint64, len(replicas))}
}

type router struct {
	IWS
	replicas []IWS
	ids      []atomic.Uint64 // as last heard; a replica has a new id after a restart
}

func (r *router) PreShuffle(ctx context.Context, req *PreShuffleRequest, send Send[Pads]) error {
	if len(req.GetTickets()) == 0 {
		return r.IWS.PreShuffle(ctx, req, send)
	}
	issuer, err := r.issuer(ctx, req.GetTickets()[0])
	if err != nil {
		return err
	}
	return issuer.PreShuffle(ctx, req, send)
}

func (r *router) NonceBlind(ctx context.Context, req *NonceBlindRequest, send Send[Witnesses]) error {
	if len(req.GetClaims()) == 0 {
		return r.IWS.NonceBlind(ctx, req, send)
	}
	issuer, err := r.issuer(ctx, req.GetClaims()[0].GetTicket())
	if err != nil {
		return err
	}
	return issuer.NonceBlind(ctx, req, send)
}

func (r *router) issuer(ctx context.Context, ticket []byte) (IWS, error) {
	id := ReplicaOf(ticket)
	if id == 0 {
		return nil, ErrTicket
	}
	for i := range r.ids {
		if r.ids[i].Load() == id {
			return r.replicas[i], nil
		}
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	answered := make(chan int, len(r.replicas))
	var silent atomic.Bool
	for i, replica := range r.replicas {
		go func() {
			if reply, err := replica.Status(ctx, &StatusRequest{Approves: true}); err == nil {
				r.ids[i].Store(reply.GetReplica())
			} else {
				silent.Store(true)
			}
			answered <- i
		}()
	}
	for range r.replicas {
		if i := <-answered; r.ids[i].Load() == id {
			return r.replicas[i], nil
		}
	}
	// A client may reach a restarted replica before this server has reconnected. So it must wait, as for any outage.
	if silent.Load() {
		return nil, fmt.Errorf("IWS: %w: the replica that issued the ticket does not answer, or is not in this server's list", ErrUnavailable)
	}
	return nil, fmt.Errorf("%w: the IWS replica that issued it has restarted, or is not in this server's list, which \"pmcdb replica\" corrects", ErrTicket)
}
