package privacy

import (
	"context"
	"sync"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// laxIWS gives right answers, but chooses the order and the masks of each
// arrangement in its own way. Its tickets never run out.
type laxIWS struct {
	wire.IWS
	order func(positions []uint32)
	masks func(*wire.Group) mask.Seed

	secret  *mask.Secret
	tickets sync.Map
}

type laxTicket struct {
	version uint64
	group   *wire.Group
	blind   mask.Blind
	fresh   mask.Stream
}

func lax(name, symptom string, order func([]uint32), masks func(*wire.Group) mask.Seed) fake {
	return fake{name, symptom, func(*world) deploy.Hooks {
		return deploy.Hooks{WrapIWS: func(honest wire.IWS) wire.IWS { return &laxIWS{IWS: honest, order: order, masks: masks} }}
	}}
}

func shuffled(positions []uint32) { mask.Permute(positions, mask.NewSeed()) }

func unshuffled(positions []uint32) {
	for i := range positions {
		positions[i] = uint32(i)
	}
}

// shuffledInChunks keeps each record within its stretch of the group.
func shuffledInChunks(positions []uint32) {
	for bin := range bins {
		first := bin * len(positions) / bins
		chunk := positions[first : (bin+1)*len(positions)/bins]
		shuffled(chunk)
		for i := range chunk {
			chunk[i] += uint32(first)
		}
	}
}

func freshMasks(*wire.Group) mask.Seed    { return mask.NewSeed() }
func constantMasks(*wire.Group) mask.Seed { return mask.Seed{1} }
func storedMasks(g *wire.Group) mask.Seed { return mask.Seed(g.GetRuns()[0].GetSeed()) }

func (f *laxIWS) SetKey(ctx context.Context, req *wire.KeyChange) (*wire.Empty, error) {
	f.secret = mask.NewSecret(mask.Key(req.GetKey()))
	return f.IWS.SetKey(ctx, req)
}

func (f *laxIWS) Lookup(ctx context.Context, req *wire.LookupRequest) (*wire.LookupReply, error) {
	reply, err := f.IWS.Lookup(ctx, req)
	for i, opening := range reply.GetOpenings() {
		if len(opening.GetTicket()) == 0 {
			continue
		}
		group, err := withSeeds(ctx, f.IWS, opening.GetGroup())
		if err != nil {
			return nil, err
		}
		seed := f.masks(group)
		opening.Seed = seed[:]
		blind := mask.Blind(req.GetLookups()[i].GetBlind())
		f.tickets.Store(string(opening.GetTicket()), &laxTicket{reply.GetVersion(), group, blind, f.secret.Stream(seed)})
	}
	return reply, err
}

func withSeeds(ctx context.Context, iws wire.IWS, g *wire.Group) (seeded *wire.Group, err error) {
	req := &wire.GroupsRequest{Groups: []*wire.GroupRef{{Index: g.GetIndex(), Prefix: g.GetPrefix()}}}
	err = iws.Groups(ctx, req, func(batch *wire.GroupBatch) error {
		seeded = proto.CloneOf(batch.GetGroups()[0])
		return nil
	})
	return seeded, err
}

func (f *laxIWS) ticket(name []byte) *laxTicket {
	t, _ := f.tickets.Load(string(name))
	return t.(*laxTicket)
}

func (f *laxIWS) PreShuffle(_ context.Context, req *wire.PreShuffleRequest, send wire.Send[wire.Pads]) error {
	var pads wire.Pads
	for _, name := range req.GetTickets() {
		t := f.ticket(name)
		total, width := wire.Layout(t.group.GetRuns())
		positions := make([]uint32, total)
		f.order(positions)
		for _, run := range t.group.GetRuns() {
			move := mask.Move{Positions: positions[:run.GetRecords()], StoredWidth: int(run.GetWidth()), Width: width}
			chunk := &wire.PadChunk{
				Records: uint32(total), Width: uint32(width), StoredWidth: run.GetWidth(),
				Positions: move.Positions, Pads: make([]byte, len(move.Positions)*width),
			}
			old, fresh := f.secret.Stream(mask.Seed(run.GetSeed())), t.fresh
			mask.PreShuffle(chunk.GetPads(), &old, &fresh, 0, move)
			pads.Chunks, positions = append(pads.Chunks, chunk), positions[run.GetRecords():]
		}
	}
	return send(&pads)
}

func (f *laxIWS) NonceBlind(_ context.Context, req *wire.NonceBlindRequest, send wire.Send[wire.Witnesses]) error {
	var reply wire.Witnesses
	for _, claim := range req.GetClaims() {
		t := f.ticket(claim.GetTicket())
		total, width := wire.Layout(t.group.GetRuns())
		witnesses, fresh := make([]byte, total*mask.WitnessSize), t.fresh
		mask.NonceBlind(witnesses, &fresh, t.blind, 0, width)
		reply.Version, reply.Witnesses = t.version, append(reply.Witnesses, witnesses...)
	}
	return send(&reply)
}

// tapAll shows tap every message of every server, which it may change.
func tapAll(tap func(wire.Event)) deploy.Hooks {
	var mu sync.Mutex
	hooks := wire.Hooks{Tap: func(_ context.Context, e wire.Event) error {
		mu.Lock()
		defer mu.Unlock()
		tap(e)
		return nil
	}}
	return deploy.Hooks{
		WrapSSS: func(s wire.SSS) wire.SSS { return wire.WrapSSS(s, hooks) },
		WrapIWS: func(s wire.IWS) wire.IWS { return wire.WrapIWS(s, hooks) },
		WrapRSS: func(s wire.RSS) wire.RSS { return wire.WrapRSS(s, hooks) },
	}
}

// gossip is servers that add to each reply of one method the last secret that
// they took from a message of type M.
func gossip[M proto.Message](symptom, method string, secret func(*world, M) []byte) fake {
	return fake{symptom, symptom, func(w *world) deploy.Hooks {
		var known []byte
		return tapAll(func(e wire.Event) {
			if m, ok := e.Message.(M); ok && len(secret(w, m)) > 0 {
				known = secret(w, m)
			}
			if e.Reply && e.Method == method {
				const unusedField = 1000
				e.Message.ProtoReflect().SetUnknown(protowire.AppendBytes(protowire.AppendTag(nil, unusedField, protowire.BytesType), known))
			}
		})
	}}
}

// first returns the first of some messages, or nil, whose getters return zero.
func first[M any](messages []*M) *M {
	if len(messages) == 0 {
		return nil
	}
	return messages[0]
}
