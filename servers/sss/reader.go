package sss

import (
	"context"
	"fmt"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// maxParts bounds a run.
const maxParts = wire.MaxGroup / store.PartSize

// reader reads some runs for a user, part by part. From a store across a network
// it asks for the coming runs early, or a scan would wait once for each.
type reader struct {
	service *Service
	rights  *access.Rights
	runs    []uint64 // those not yet read in full
	number  int      // the next part of the first of them
	early   []chan readResult
}

type readResult struct {
	part store.Part
	err  error
}

// next appends the next part to buf, if the user may read its table.
func (r *reader) next(ctx context.Context, buf []byte) (part store.Part, err error) {
	run := mask.RunID(r.runs[0])
	if parallel := r.service.store.Parallel(); r.number == 0 && parallel > 1 {
		part, err = r.readEarly(ctx, parallel)
		part.Data = append(buf, part.Data...)
	} else {
		part, err = r.service.store.Read(ctx, run, r.number, buf)
	}
	if err != nil {
		return part, r.service.explain(ctx, err)
	}
	if r.number++; !part.More {
		r.runs, r.number = r.runs[1:], 0
	}
	if r.number >= maxParts || len(part.Data)-len(buf) > store.PartSize {
		return part, fmt.Errorf("%w: run %016x is too long", wire.ErrCorrupt, uint64(run))
	}
	return part, r.rights.Check(wire.Access_ACCESS_READ, part.Table)
}

func (r *reader) readEarly(ctx context.Context, parallel int) (store.Part, error) {
	for len(r.early) < min(parallel, len(r.runs)) {
		run, result, from := mask.RunID(r.runs[len(r.early)]), make(chan readResult, 1), r.service.store
		r.early = append(r.early, result)
		go func() {
			part, err := from.Read(ctx, run, 0, nil)
			result <- readResult{part, err}
		}()
	}
	first := <-r.early[0]
	r.early = r.early[1:]
	return first.part, first.err
}
