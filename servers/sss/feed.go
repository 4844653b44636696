package sss

import (
	"context"
	"fmt"
	"io"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/buffer"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// feedBytes holds a full message and the part that overshoots it.
const feedBytes = wire.ChunkSize + store.PartSize

// feed reads the runs of some queries, for the RSS.
type feed struct {
	reader
	queries []*wire.Query // those not yet read in full
	run     int           // of the first of them
	size    int           // read of that run
	table   mask.TableID  // of the last run read
}

// fill reads the next message's worth into buf, which stays empty at the end.
func (f *feed) fill(ctx context.Context, buf *buffer.Buffer) error {
	for buf.Data = buf.Data[:0]; len(f.queries) > 0 && len(buf.Data) < wire.ChunkSize; {
		runs := f.queries[0].GetRuns()
		run := runs[f.run]
		part, err := f.next(ctx, buf.Data)
		if err != nil {
			return err
		}
		f.size, f.table = f.size+len(part.Data)-len(buf.Data), part.Table
		buf.Data = part.Data
		if want := int(run.GetRecords()) * int(run.GetWidth()); f.size > want || !part.More && f.size < want {
			return fmt.Errorf("%w: run %016x does not have the %d bytes it should", wire.ErrCorrupt, run.GetId(), want)
		}
		if part.More {
			continue
		}
		if f.run, f.size = f.run+1, 0; f.run == len(runs) {
			f.queries, f.run = f.queries[1:], 0
		}
	}
	return nil
}

// stream is a feed as a request to the RSS. Its first message is read at once,
// so that a user without a grant is refused before any other server is asked.
type stream struct {
	feed
	current *buffer.Buffer
	message wire.Records
	started bool

	// A big group is read ahead, by a goroutine that owns the feed.
	filled, spare chan *buffer.Buffer
	failure       error // set before filled is closed
}

func (s *stream) open(ctx context.Context, f feed, size int, tickets [][]byte) error {
	s.feed, s.current, s.message.Tickets = f, buffer.Get(min(size, feedBytes)), tickets
	return s.fill(ctx, s.current)
}

func (s *stream) readAhead(ctx context.Context) {
	const depth = 3
	s.filled, s.spare = make(chan *buffer.Buffer, depth+1), make(chan *buffer.Buffer, depth+1)
	for range depth {
		s.spare <- buffer.Get(feedBytes)
	}
	go func() {
		defer close(s.filled)
		for buf := range s.spare {
			if s.failure = s.fill(ctx, buf); s.failure != nil || len(buf.Data) == 0 {
				buf.Free()
				return
			}
			s.filled <- buf
		}
	}()
}

func (s *stream) recv(ctx context.Context) (*wire.Records, error) {
	if s.started {
		s.message.Tickets = nil
		if err := s.advance(ctx); err != nil {
			return nil, err
		}
	}
	s.started, s.message.Data = true, s.current.Data
	return &s.message, nil
}

func (s *stream) advance(ctx context.Context) error {
	if s.filled == nil {
		if err := s.fill(ctx, s.current); err != nil || len(s.current.Data) > 0 {
			return err
		}
		return io.EOF
	}
	next, ok := <-s.filled
	if ok {
		s.spare <- s.current
		s.current = next
		return nil
	}
	if s.failure != nil {
		return s.failure
	}
	return io.EOF
}

func (s *stream) close() {
	s.current.Free()
	if s.filled == nil {
		return
	}
	close(s.spare)
	for buf := range s.filled {
		buf.Free()
	}
	for buf := range s.spare {
		buf.Free()
	}
}
