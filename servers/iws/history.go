package iws

import (
	"context"
	"fmt"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// The clients' sealed head lies at position zero of an index of its own. Its
// entry also has the links of the latest heads. They move, a block at a time, to
// the positions after it, where the last wire.MaxHistory of them stay. Clients
// verify them, so they have no checksum, whose failure would stop every read.
const (
	historyIndex = -1
	blockLinks   = 32
	linkSize     = len(mask.Link{})
)

var sealedHeadKey = store.Key{Index: historyIndex}

func blockKey(version uint64) store.Key {
	return store.Key{Index: historyIndex, Position: int64(version/blockLinks) + 1}
}

// sealedHead is one version's head. It is zero in a database of format 1.
type sealedHead struct {
	sealed []byte
	// links run from the start of the version's block to the version itself.
	links []byte
}

// link returns the head's own, or nil.
func (h *sealedHead) link() []byte { return h.links[max(len(h.links)-linkSize, 0):] }

func readSealedHead(ctx context.Context, from store.IndexReader, version uint64) (sealedHead, error) {
	entry, err := from.Entry(ctx, sealedHeadKey, mask.Version(version), 0)
	if err != nil || !entry.Live {
		return sealedHead{}, err
	}
	return sealedHead{entry.Sealed, entry.Public}, nil
}

// writeHead adds the proposal's head to the history.
func (r *revision) writeHead(ctx context.Context) (err error) {
	var before sealedHead
	if last := r.lastCounters.Load(); last != nil && last.version == r.base.GetVersion() {
		before = last.head
	} else if before, err = readSealedHead(ctx, r.tx, r.base.GetVersion()); err != nil {
		return err
	}
	if len(r.newHead.sealed) == 0 {
		if before.sealed != nil {
			return fmt.Errorf("%w: the database has format 2, and the commit has no head; upgrade the client", wire.ErrFormat)
		}
		return nil
	}
	// The versions before the first head have links of zeros.
	links := make([]byte, int(r.version()%blockLinks)*linkSize, blockLinks*linkSize)
	if copy(links, before.links); len(links) == 0 && before.sealed != nil {
		r.put(store.Entry{Key: blockKey(r.base.GetVersion()), Version: mask.Version(r.version()), Live: true, Sealed: before.links}, false)
		if r.version() > wire.MaxHistory {
			r.remove(blockKey(r.base.GetVersion() - wire.MaxHistory))
		}
	}
	link := mask.LinkOf(r.newHead.sealed)
	r.newHead.links = append(links, link[:]...)
	entry := store.Entry{Key: sealedHeadKey, Version: mask.Version(r.version()), Live: true, Public: r.newHead.links, Sealed: r.newHead.sealed}
	r.put(entry, before.sealed != nil)
	return nil
}

// linksAfter returns the links of the versions after one and before the view's, whose head is given.
func (v *view) linksAfter(ctx context.Context, after uint64, head sealedHead) ([]byte, error) {
	if head.sealed == nil || after == 0 || after >= v.version-1 || v.version-after > wire.MaxHistory {
		return nil, nil
	}
	links, first, last := head.links, blockKey(after+1), blockKey(v.version)
	if first != last {
		var blocks [][]byte
		span := store.Span{Index: historyIndex, First: first.Position, Last: last.Position - 1, At: mask.Version(v.version), Limit: wire.MaxHistory}
		err := v.store.Entries(ctx, span, 0, func(block store.Entry) bool {
			blocks = append(blocks, block.Sealed)
			return true
		})
		if err == nil {
			err = v.settled(ctx)
		}
		if err != nil {
			return nil, err
		}
		links = slices.Concat(append(blocks, head.links)...)
	}
	// The client finds out if any are missing.
	end := max(len(links)-linkSize, 0)
	return links[max(end-int(v.version-after-1)*linkSize, 0):end], nil
}
