package iws

import (
	"context"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

const (
	// pageGroups bounds one read of the store, and so one message of a listing.
	pageGroups = 2048
	// runBytes is about what a run's description takes in a message.
	runBytes = 40
	// A subtree with more than shapeLeaves leaves is described to shapeLevels only.
	shapeLeaves = 4096
	shapeLevels = 6
)

func groupBytes(group *wire.Group) int {
	return len(group.GetHeader()) + runBytes*(1+len(group.GetRuns()))
}

// Groups implements wire.IWS.
func (s *Service) Groups(ctx context.Context, req *wire.GroupsRequest, send wire.Send[wire.GroupBatch]) error {
	v, err := s.open(ctx, req.GetVersion())
	if err != nil {
		return err
	}
	if len(req.GetGroups()) > wire.MaxItems {
		return tooMany("groups in one request", wire.MaxItems)
	}
	batch, size := &wire.GroupBatch{Version: v.version}, 0
	var proofs prover
	for _, ref := range req.GetGroups() {
		if size+proofs.bytes >= wire.ChunkSize {
			batch.Pages = proofs.take()
			if err := send(batch); err != nil {
				return err
			}
			batch, size = &wire.GroupBatch{Version: v.version}, 0
		}
		group, err := v.leaf(ctx, ref.GetIndex(), mask.Prefix(ref.GetPrefix()), 0)
		if err == nil {
			err = proofs.add(ctx, &v, ref.GetProof(), mask.Prefix(ref.GetPrefix()))
		}
		if err != nil {
			return err
		}
		batch.Groups, size = append(batch.Groups, group), size+groupBytes(group)
	}
	batch.Pages = proofs.take()
	return send(batch)
}

// Shape implements wire.IWS.
func (s *Service) Shape(ctx context.Context, req *wire.ShapeRequest) (*wire.ShapeReply, error) {
	for {
		v, err := s.open(ctx, req.GetVersion())
		if err != nil {
			return nil, err
		}
		reply, err := v.shape(ctx, req.GetIndex(), mask.Prefix(req.GetPrefix()))
		if !overtaken(req.GetVersion(), err) {
			return reply, err
		}
	}
}

func (v *view) shape(ctx context.Context, index uint64, prefix mask.Prefix) (*wire.ShapeReply, error) {
	if !prefix.Valid() {
		return nil, invalid("prefix %#x", uint64(prefix))
	}
	reply := &wire.ShapeReply{Version: v.version}
	if exists, err := v.mayRead(index); err != nil {
		return nil, err
	} else if !exists {
		return reply, nil
	}
	positions, err := v.store.Positions(ctx, subtree(index, prefix, v.version, shapeLeaves+1))
	switch {
	case err != nil:
	case len(positions) > shapeLeaves:
		err = v.outline(ctx, reply, index, prefix, shapeLevels)
	case len(positions) == 0: // the caller's trie is from before a merge
		var above *wire.Group
		if above, err = v.leaf(ctx, index, prefix, 0); above.GetVersion() != 0 {
			reply.Leaves = []uint64{above.GetPrefix()}
		}
	default:
		for _, p := range positions {
			reply.Leaves = append(reply.Leaves, uint64(prefixAt(p)))
		}
	}
	if err != nil {
		return nil, err
	}
	return reply, v.settled(ctx)
}

// outline describes the top levels of a subtree, with one seek for each node.
func (v *view) outline(ctx context.Context, reply *wire.ShapeReply, index uint64, node mask.Prefix, levels int) error {
	first, err := v.store.Positions(ctx, subtree(index, node, v.version, 1))
	switch {
	case err != nil || len(first) == 0:
		return err
	case first[0] == position(node) || node.Depth() == mask.MaxDepth:
		reply.Leaves = append(reply.Leaves, uint64(node))
		return nil
	case levels == 0:
		reply.Inner = append(reply.Inner, uint64(node))
		return nil
	}
	if err := v.outline(ctx, reply, index, node.Child(0), levels-1); err != nil {
		return err
	}
	return v.outline(ctx, reply, index, node.Child(1), levels-1)
}
