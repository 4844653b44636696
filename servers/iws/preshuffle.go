package iws

import (
	"context"
	"slices"
	"sync"

	"github.com/pmcdb/pmcdb/internal/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/buffer"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// padBytes is the size of a message of pads or witnesses: small enough to stay
// in the processor's cache until it is used.
const padBytes = 256 << 10

// PreShuffle implements wire.IWS.
func (s *Service) PreShuffle(ctx context.Context, req *wire.PreShuffleRequest, send wire.Send[wire.Pads]) error {
	if err := access.Require(ctx, wire.RoleRSS); err != nil {
		return err
	}
	if len(req.GetTickets()) > wire.MaxBatch {
		return tooMany("tickets in one batch", wire.MaxBatch)
	}
	w := newPadWriter(send)
	defer w.free()
	for _, name := range req.GetTickets() {
		t, err := s.tickets.take(name, usePads)
		if err != nil {
			return err
		}
		if err := w.write(t); err != nil {
			return err
		}
	}
	return w.flush()
}

// padWriter gathers chunks into messages, reusing its memory after each.
type padWriter struct {
	send      wire.Send[wire.Pads]
	message   wire.Pads
	pads      *buffer.Buffer
	positions []uint32
}

var padWriters sync.Pool

func newPadWriter(send wire.Send[wire.Pads]) *padWriter {
	w, ok := padWriters.Get().(*padWriter)
	if !ok {
		w = &padWriter{pads: buffer.Get(padBytes + wire.MaxWidth)} // never outgrown
	}
	w.send = send
	return w
}

func (w *padWriter) free() {
	w.send, w.positions = nil, w.positions[:0]
	w.message.Chunks, w.pads.Data = w.message.GetChunks()[:0], w.pads.Data[:0]
	padWriters.Put(w)
}

// write draws one permutation for the whole group, across all runs and chunks.
func (w *padWriter) write(t *ticket) error {
	if len(w.message.GetChunks()) == 0 {
		w.positions = w.positions[:0]
	}
	start := len(w.positions)
	w.positions = slices.Grow(w.positions, t.records)[:start+t.records]
	positions := w.positions[start:]
	mask.Permute(positions, t.random.permutation)
	fresh := t.secret.Stream(t.random.fresh)
	for _, run := range t.runs {
		old := t.secret.Stream(run.seed)
		for first := 0; first < run.records; {
			n := min(run.records-first, (padBytes-len(w.pads.Data))/t.width+1)
			move := mask.Move{Positions: positions[:n], StoredWidth: run.width, Width: t.width}
			mask.PreShuffle(w.add(t.records, move), &old, &fresh, first, move)
			if first, positions = first+n, positions[n:]; len(w.pads.Data) < padBytes {
				continue
			}
			if err := w.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

// add appends a chunk to the message, and returns its pads for filling.
func (w *padWriter) add(records int, move mask.Move) []byte {
	n := len(w.message.GetChunks())
	w.message.Chunks = slices.Grow(w.message.GetChunks(), 1)[:n+1]
	if w.message.Chunks[n] == nil {
		w.message.Chunks[n] = &wire.PadChunk{}
	}
	chunk := w.message.GetChunks()[n]
	chunk.Records, chunk.Width, chunk.StoredWidth = uint32(records), uint32(move.Width), uint32(move.StoredWidth)
	chunk.Positions, chunk.Pads = move.Positions, w.pads.Extend(len(move.Positions)*move.Width)
	return chunk.GetPads()
}

func (w *padWriter) flush() error {
	if len(w.message.GetChunks()) == 0 {
		return nil
	}
	err := w.send(&w.message)
	w.message.Chunks, w.pads.Data = w.message.GetChunks()[:0], w.pads.Data[:0]
	return err
}
