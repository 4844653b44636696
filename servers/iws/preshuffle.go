package iws

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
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
		if t.records*t.width > buffer.Small {
			err = w.writeAside(t)
		} else {
			err = w.write(t)
		}
		if err != nil {
			return err
		}
	}
	return w.flush()
}

// padWriter gathers chunks into messages.
type padWriter struct {
	*padMessage
	send      wire.Send[wire.Pads]
	relay     *relay // only during a big group
	positions []uint32
}

var padWriters = sync.Pool{New: func() any { return &padWriter{padMessage: newPadMessage()} }}

func newPadWriter(send wire.Send[wire.Pads]) *padWriter {
	w := padWriters.Get().(*padWriter)
	w.send = send
	return w
}

func (w *padWriter) free() {
	w.send, w.positions = nil, w.positions[:0]
	w.reset()
	padWriters.Put(w)
}

// writeAside makes a big group's pads while the earlier ones are being sent.
func (w *padWriter) writeAside(t *ticket) error {
	w.relay = startRelay(w.send)
	err := w.write(t)
	sent := w.relay.finish()
	w.relay = nil
	return cmp.Or(sent, err)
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

func (w *padWriter) flush() (err error) {
	switch {
	case len(w.message.GetChunks()) == 0:
	case w.relay != nil:
		w.padMessage, err = w.relay.swap(w.padMessage)
	default:
		err = w.send(&w.message)
	}
	w.reset()
	return err
}
