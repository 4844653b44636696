// Package rss is the re-randomise and shuffle service. It permutes and re-masks
// a group with the pads that the IWS gives it, and keeps nothing. It never sees
// a seed, a query or its matches.
package rss

import (
	"context"
	"fmt"
	"io"

	"github.com/pmcdb/pmcdb/internal/failpoint"
	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/buffer"
	"github.com/pmcdb/pmcdb/servers/wire"
)

var shuffled = failpoint.New("rss.shuffle.arranged")

// Config describes a service.
type Config struct {
	// IWS must reach the replica that issued a ticket; see wire.RouteTickets.
	IWS wire.IWS
}

// Service implements wire.RSS.
type Service struct {
	iws    wire.IWS
	memory *buffer.Budget
}

var _ wire.RSS = (*Service)(nil)

// New returns a service, which needs no closing.
func New(config Config) *Service {
	return &Service{config.IWS, buffer.NewBudget(wire.MaxGroup)}
}

// Shuffle implements wire.RSS. Each record that it returns is XORed with a
// nonce that the SSS never learns, so no choice of input shows the permutation.
func (s *Service) Shuffle(ctx context.Context, recv wire.Recv[wire.Records], send wire.Send[wire.Records]) error {
	if err := access.Require(ctx, wire.RoleSSS); err != nil {
		return err
	}
	first, err := recv()
	if err == io.EOF { //nolint:errorlint // a failure that wraps EOF is no clean end
		return fmt.Errorf("%w: a shuffle with no message", wire.ErrInvalid)
	} else if err != nil {
		return err
	}
	j := &job{input: input{recv: recv, data: first.GetData()}, out: buffer.Get(0)}
	j.groups, j.request.Tickets = j.few[:0], first.GetTickets()
	defer j.free(s.memory)
	err = s.iws.PreShuffle(wire.WithCaller(ctx, wire.Caller{Role: wire.RoleRSS}), &j.request, func(pads *wire.Pads) error {
		for _, chunk := range pads.GetChunks() {
			if err := j.shuffle(ctx, s.memory, chunk); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		err = j.finish()
	}
	if err != nil {
		return err
	}
	if j.bins != nil {
		return j.emitBins(send)
	}
	return j.emit(send)
}

// job is one call's arrangements, which lie one after another in out.
type job struct {
	input
	out      *buffer.Buffer
	reserved int
	groups   []layout
	unplaced int        // records of the last group
	bins     *mask.Bins // if that is big, and so the only one

	few     [2]layout
	request wire.PreShuffleRequest
	reply   wire.Records
}

type layout struct{ records, width int }

func (j *job) free(memory *buffer.Budget) {
	j.out.Free()
	memory.Release(j.reserved)
}

var errPads = fmt.Errorf("%w: the IWS's pads do not fit the group", wire.ErrCorrupt)

// start makes room for the next group.
func (j *job) start(ctx context.Context, memory *buffer.Budget, group layout) error {
	size := int64(group.records) * int64(group.width)
	if group.width > wire.MaxWidth || len(j.groups) == len(j.request.GetTickets()) {
		return errPads
	}
	// A big group comes alone, so no call waits for memory while it holds some.
	if total := int64(len(j.out.Data)) + size; total > wire.MaxGroup || total > buffer.Small && len(j.groups) > 0 {
		return fmt.Errorf("%w: too much to shuffle in one call", wire.ErrLimit)
	}
	if err := memory.Acquire(ctx, int(size)); err != nil {
		return err
	}
	j.reserved += int(size)
	j.out.Extend(int(size))
	if size > buffer.Small {
		j.bins = mask.NewBins(group.records, group.width, wire.ChunkSize)
	}
	j.groups, j.unplaced = append(j.groups, group), group.records
	return nil
}

func (j *job) shuffle(ctx context.Context, memory *buffer.Budget, chunk *wire.PadChunk) error {
	group := layout{int(chunk.GetRecords()), int(chunk.GetWidth())}
	if j.unplaced == 0 {
		if err := j.start(ctx, memory, group); err != nil {
			return err
		}
	}
	move := mask.Move{Positions: chunk.GetPositions(), StoredWidth: int(chunk.GetStoredWidth()), Width: group.width}
	pads := chunk.GetPads()
	if group != j.groups[len(j.groups)-1] || len(move.Positions) > j.unplaced || !move.Fits(group.records, len(pads)) {
		return errPads
	}
	j.unplaced -= len(move.Positions)
	if j.bins != nil {
		var ok bool
		if move.Positions, ok = j.bins.Slots(move.Positions); !ok {
			return errPads
		}
	}
	arrangement := j.out.Data[len(j.out.Data)-group.records*group.width:]
	for positions := move.Positions; len(positions) > 0; {
		records, err := j.next(move.StoredWidth, len(positions))
		if err != nil {
			return err
		}
		n := len(records) / move.StoredWidth
		move.Positions, positions = positions[:n], positions[n:]
		mask.Shuffle(arrangement, records, pads, move)
		pads = pads[n*move.Width:]
	}
	return nil
}

func (j *job) finish() error {
	if j.unplaced > 0 || len(j.groups) != len(j.request.GetTickets()) {
		return errPads
	}
	if err := j.end(); err != nil {
		return err
	}
	return shuffled.Hit()
}

// emit cuts the arrangements into messages by their sizes alone.
func (j *job) emit(send wire.Send[wire.Records]) error {
	data, size := j.out.Data, 0
	for i, group := range j.groups {
		for left := group.records; left > 0; {
			n := min(left, (wire.ChunkSize-size)/group.width+1)
			if size, left = size+n*group.width, left-n; size < wire.ChunkSize && i < len(j.groups)-1 {
				continue
			}
			j.reply.Data, data, size = data[:size], data[size:], 0
			if err := send(&j.reply); err != nil {
				return err
			}
		}
	}
	return nil
}

// emitBins sends a big arrangement, a message for each bin.
func (j *job) emitBins(send wire.Send[wire.Records]) error {
	sorted := buffer.Get(wire.ChunkSize)
	defer sorted.Free()
	for bin := range j.bins.Len() {
		j.reply.Data = j.bins.Sort(sorted.Data, j.out.Data, bin)
		if err := send(&j.reply); err != nil {
			return err
		}
	}
	return nil
}
