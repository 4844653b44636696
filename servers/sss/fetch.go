package sss

import (
	"bytes"
	"context"
	"fmt"

	"github.com/pmcdb/pmcdb/internal/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/buffer"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// maxParts bounds a run.
const maxParts = wire.MaxGroup / store.PartSize

// read appends a part to buf, if the user may read its table.
func (s *Service) read(ctx context.Context, rights *access.Rights, run uint64, number int, buf []byte) (store.Part, error) {
	part, err := s.store.Read(ctx, mask.RunID(run), number, buf)
	if err != nil {
		return part, s.explain(ctx, err)
	}
	if number >= maxParts {
		return part, fmt.Errorf("%w: run %016x has no end", wire.ErrCorrupt, run)
	}
	return part, rights.Check(wire.Access_ACCESS_READ, part.Table)
}

// Fetch implements wire.SSS.
func (s *Service) Fetch(ctx context.Context, req *wire.FetchRequest, send wire.Send[wire.FetchReply]) error {
	rights, err := s.users.Rights(ctx)
	if err != nil {
		return err
	}
	if len(req.GetRuns()) > wire.MaxItems {
		return fmt.Errorf("%w: more than %d runs in one request", wire.ErrLimit, wire.MaxItems)
	}
	if _, err := s.pair(ctx); err != nil {
		return err
	}
	w := pieceWriter{send: send, data: buffer.Get(wire.ChunkSize + store.PartSize)}
	defer w.data.Free()
	for _, run := range req.GetRuns() {
		for number, more := 0, true; more; number++ {
			part, err := s.read(ctx, &rights, run, number, w.data.Data)
			if err == nil {
				err = w.add(part)
			}
			if err != nil {
				return err
			}
			more = part.More
		}
	}
	return w.flush()
}

// pieceWriter gives each reply one allocation for its bytes, which the caller keeps.
type pieceWriter struct {
	send   wire.Send[wire.FetchReply]
	data   *buffer.Buffer
	pieces []*wire.Piece
}

func (w *pieceWriter) add(part store.Part) error {
	piece := &wire.Piece{Run: uint64(part.Run), Table: uint64(part.Table), More: part.More, Data: part.Data[len(w.data.Data):]}
	w.pieces, w.data.Data = append(w.pieces, piece), part.Data
	if len(part.Data) < wire.ChunkSize {
		return nil
	}
	return w.flush()
}

func (w *pieceWriter) flush() error {
	if len(w.pieces) == 0 {
		return nil
	}
	owned := bytes.Clone(w.data.Data)
	for _, piece := range w.pieces {
		n := len(piece.GetData())
		piece.Data, owned = owned[:n:n], owned[n:]
	}
	reply := &wire.FetchReply{Pieces: w.pieces}
	w.pieces, w.data.Data = nil, w.data.Data[:0]
	return w.send(reply)
}
