package iws

import (
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/buffer"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// padMessage is a message of pads with its memory, which is used again once it is sent.
type padMessage struct {
	message wire.Pads
	pads    *buffer.Buffer
}

func newPadMessage() *padMessage {
	return &padMessage{pads: buffer.Get(padBytes + wire.MaxWidth)} // never outgrown
}

func (m *padMessage) reset() {
	m.message.Chunks, m.pads.Data = m.message.GetChunks()[:0], m.pads.Data[:0]
}

// add appends a chunk to the message, and returns its pads for filling.
func (m *padMessage) add(records int, move mask.Move) []byte {
	n := len(m.message.GetChunks())
	m.message.Chunks = slices.Grow(m.message.GetChunks(), 1)[:n+1]
	if m.message.Chunks[n] == nil {
		m.message.Chunks[n] = &wire.PadChunk{}
	}
	chunk := m.message.GetChunks()[n]
	chunk.Records, chunk.Width, chunk.StoredWidth = uint32(records), uint32(move.Width), uint32(move.StoredWidth)
	chunk.Positions, chunk.Pads = move.Positions, m.pads.Extend(len(move.Positions)*move.Width)
	return chunk.GetPads()
}

// relay sends messages in order on a goroutine of its own.
type relay struct {
	full, spare chan *padMessage
	stopped     chan struct{}
	failure     error // set before stopped is closed
}

func startRelay(send wire.Send[wire.Pads]) *relay {
	const depth = 4
	r := &relay{full: make(chan *padMessage, depth), spare: make(chan *padMessage, depth), stopped: make(chan struct{})}
	for range depth {
		r.spare <- newPadMessage()
	}
	go func() {
		defer close(r.stopped)
		for m := range r.full {
			if r.failure = send(&m.message); r.failure != nil {
				return
			}
			r.spare <- m
		}
	}()
	return r
}

// swap queues a message, and returns one that is free.
func (r *relay) swap(m *padMessage) (*padMessage, error) {
	select {
	case free := <-r.spare:
		r.full <- m
		return free, nil
	case <-r.stopped:
		return m, r.failure
	}
}

// finish waits until all that was queued has been sent.
func (r *relay) finish() error {
	close(r.full)
	<-r.stopped
	for close(r.spare); len(r.spare) > 0; {
		(<-r.spare).pads.Free()
	}
	return r.failure
}
