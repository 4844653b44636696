package iws

import (
	"context"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// prover gathers the pages that one request's proofs ask for.
type prover struct {
	pages []*wire.Group
	bytes int
	// versions has each page that was gathered, in this message or an earlier one.
	versions map[store.Key]uint64
}

// add gathers the pages above a prefix, from the top. A page is rewritten with
// any below it, so the first that the caller already has ends the walk.
func (p *prover) add(ctx context.Context, v *view, proof *wire.Proof, prefix mask.Prefix) error {
	index, have := proof.GetIndex(), proof.GetHaveVersion()
	if proof == nil || have >= v.version {
		return nil
	}
	if exists, err := v.mayRead(index); err != nil || !exists {
		return err
	}
	for depth := mask.PageLevels; depth < prefix.Depth(); depth += mask.PageLevels {
		node := prefix >> (prefix.Depth() - depth)
		key := groupKey(index, node)
		if p.versions[key] > have {
			continue
		}
		entry, err := v.store.Entry(ctx, key, mask.Version(v.version), clampVersion(have))
		if err != nil || !entry.Live || uint64(entry.Version) <= have {
			return err
		}
		if p.versions == nil {
			p.versions = map[store.Key]uint64{}
		}
		p.versions[key] = uint64(entry.Version)
		p.pages = append(p.pages, &wire.Group{Index: index, Prefix: uint64(node), Header: entry.Sealed})
		p.bytes += len(entry.Sealed)
	}
	return nil
}

// take returns the pages gathered since it was last called.
func (p *prover) take() []*wire.Group {
	pages := p.pages
	p.pages, p.bytes = nil, 0
	return pages
}
