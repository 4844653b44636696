package iws

import (
	"context"
	"fmt"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Lookup implements wire.IWS.
func (s *Service) Lookup(ctx context.Context, req *wire.LookupRequest) (*wire.LookupReply, error) {
	for {
		v, err := s.open(ctx, req.GetVersion())
		if err != nil {
			return nil, err
		}
		reply, err := v.lookup(ctx, req)
		if !overtaken(req.GetVersion(), err) {
			return reply, err
		}
	}
}

func (v *view) lookup(ctx context.Context, req *wire.LookupRequest) (*wire.LookupReply, error) {
	lookups := req.GetLookups()
	if len(lookups) > wire.MaxBatch {
		return nil, tooMany("lookups in one batch", wire.MaxBatch)
	}
	reply := &wire.LookupReply{Version: v.version, SchemaVersion: v.schema.version, Openings: make([]*wire.Opening, len(lookups))}
	if err := v.addHead(ctx, req, reply); err != nil {
		return nil, err
	}
	var proofs prover
	issued, size := make([]*ticket, 0, 4), 0
	for i, lookup := range lookups {
		opening, t, err := v.opening(ctx, lookup)
		if err == nil {
			err = proofs.add(ctx, v, lookup.GetProof(), mask.Prefix(lookup.GetPrefix()))
		}
		if err != nil {
			return nil, err
		}
		if size += groupBytes(opening.GetGroup()); size+proofs.bytes > wire.MaxSealed+wire.ChunkSize {
			return nil, tooMany("bytes of headers in one batch of lookups", wire.MaxSealed)
		}
		if reply.Openings[i] = opening; t != nil {
			issued = append(issued, t)
		}
	}
	if err := v.tickets.issue(v.rights.User, issued...); err != nil {
		return nil, err
	}
	reply.Pages = proofs.take()
	return reply, nil
}

// addHead tells a caller who has a head what has become of it.
func (v *view) addHead(ctx context.Context, req *wire.LookupRequest, reply *wire.LookupReply) error {
	if req.GetHaveVersion() == 0 {
		return nil
	}
	set, err := v.counters(ctx)
	if err != nil {
		return err
	}
	if reply.HeadLink = set.head.link(); req.GetHaveVersion() == v.version {
		return nil
	}
	reply.Snapshot = &wire.Snapshot{}
	return v.changesSince(ctx, req.GetHaveVersion(), req.GetHaveHead(), reply.GetSnapshot())
}

// opening answers one lookup, and returns its ticket, if any, not yet issued.
func (v *view) opening(ctx context.Context, lookup *wire.Lookup) (*wire.Opening, *ticket, error) {
	if len(lookup.GetBlind()) != len(mask.Blind{}) {
		return nil, nil, invalid("a blind of %d bytes", len(lookup.GetBlind()))
	}
	group, err := v.leaf(ctx, lookup.GetIndex(), mask.Prefix(lookup.GetPrefix()), lookup.GetHaveVersion())
	if err != nil {
		return nil, nil, err
	}
	if group.GetVersion() == 0 {
		return &wire.Opening{Split: group.GetSplit()}, nil, nil
	}
	t := &ticket{caller: v.rights.Caller, blind: mask.Blind(lookup.GetBlind()), left: usePads | useWitnesses}
	t.table = v.schema.owners[lookup.GetIndex()]
	t.records, t.width = wire.Layout(group.GetRuns())
	if t.runs, err = takeSeeds(group.GetRuns()); err != nil || t.records == 0 {
		return &wire.Opening{Group: group}, nil, err
	}
	if t.secret, err = v.keys.secret(ctx, v.store, v.latest, group.GetGeneration()); err != nil {
		return nil, nil, err
	}
	v.tickets.draw(t)
	return &wire.Opening{Group: group, Ticket: t.random.label[:], Seed: t.random.fresh[:]}, t, nil
}

// takeSeeds moves the seeds out of runs, whose descriptions go on to the SSS.
func takeSeeds(runs []*wire.Run) ([]seededRun, error) {
	seeded := make([]seededRun, len(runs))
	for i, run := range runs {
		if len(run.GetSeed()) != len(mask.Seed{}) {
			return nil, fmt.Errorf("%w: a stored run has no seed", wire.ErrCorrupt)
		}
		seeded[i] = seededRun{run.GetId(), int(run.GetRecords()), int(run.GetWidth()), mask.Seed(run.GetSeed())}
		run.Seed = nil
	}
	return seeded, nil
}
