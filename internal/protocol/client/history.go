package client

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// History is the one line of commits that a client has seen. Every state that it
// accepts lies on that line, and is no older than the newest that it knew when it asked.
// The zero value has seen none.
type History struct {
	// newest is replaced only under mu, and is nil until there is one.
	newest atomic.Pointer[Head]

	mu sync.Mutex
	// trail serves replies that others have overtaken on their way.
	trail trail
	// counters has the newest version of each table's counters, in format 1.
	counters map[TableID]Version
}

func (h *History) head() Head {
	if newest := h.newest.Load(); newest != nil {
		return *newest
	}
	return Head{}
}

// start begins an empty history at a head, and reports whether it was empty.
func (h *History) start(at Head) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.newest.CompareAndSwap(nil, &at)
}

// trail is the ids of some consecutive heads, up to a version.
type trail struct {
	ids  []mask.HeadID
	last Version
}

const trailLength = 1024

func (t *trail) at(version Version) (id mask.HeadID, known bool) {
	if version > t.last || t.last-version >= Version(len(t.ids)) {
		return id, false
	}
	return t.ids[len(t.ids)-1-int(t.last-version)], true
}

// add appends the id of the version after the last.
func (t *trail) add(id mask.HeadID) {
	if len(t.ids) == 2*trailLength {
		t.ids = append(t.ids[:0], t.ids[trailLength:]...)
	}
	t.ids, t.last = append(t.ids, id), t.last+1
}

func rolledBack(format string, args ...any) error {
	return damaged("a rollback: " + fmt.Sprintf(format, args...) +
		"; if the stores were restored on purpose, see \"Restoring the stores\" in docs/deploy.md")
}

// notBefore refuses a version older than one that is known.
func notBefore(known, shown Version) error {
	if shown < known {
		return rolledBack("the IWS shows version %d, after version %d was seen", shown, known)
	}
	return nil
}

func forked(at Version) error {
	return rolledBack("the IWS shows a history that lacks the commit seen as version %d", at)
}

// descend verifies that a version, whose manifest is nil in format 1, is a known
// head or comes after it. It returns the heads on the way.
func descend(known Head, version Version, m *manifest, links []byte) (trail, error) {
	if err := notBefore(known.Version, version); err != nil {
		return trail{}, err
	}
	switch {
	case m == nil && known.Sealed():
		return trail{}, rolledBack("the IWS shows the database in format 1, after it was seen in format 2")
	case m == nil:
		return trail{}, nil
	case version == known.Version && known.Sealed() && m.id != known.ID:
		return trail{}, forked(version)
	case version == known.Version || !known.Sealed() || version-known.Version > wire.MaxHistory:
		return trail{[]mask.HeadID{m.id}, version}, nil
	}
	way, id := trail{[]mask.HeadID{known.ID}, known.Version}, known.ID
	for ; len(links) >= len(mask.Link{}); links = links[len(mask.Link{}):] {
		id = id.Next(mask.Link(links))
		way.add(id)
	}
	if way.add(m.id); id != m.previous || way.last != version {
		return trail{}, forked(known.Version)
	}
	return way, nil
}

// errOvertaken means that a reply cannot be placed in the history, which has moved
// far on since the request. Asking again settles it.
var errOvertaken = fmt.Errorf("%w: newer commits overtook it", ErrSnapshotExpired)

// admit adds the state in a reply to the history. known is the newest head when the request was made.
func (h *History) admit(known Head, version Version, m *manifest, links []byte) error {
	way, err := descend(known, version, m, links)
	if err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	newest, shown := h.head(), m.headAt(version)
	if newest != known && newest.Sealed() {
		// Another reply came in meanwhile. The older of the two must be on the way to the newer.
		older, toNewer := newest, &way
		if version < newest.Version {
			older, toNewer = shown, &h.trail
		}
		if id, ok := toNewer.at(older.Version); !ok {
			return errOvertaken
		} else if id != older.ID {
			return forked(older.Version)
		}
	}
	if version < newest.Version || shown == newest {
		return nil
	}
	if _, joins := way.at(h.trail.last + 1); !joins || len(h.trail.ids) == 0 {
		h.trail = way
	}
	for h.trail.last < way.last {
		id, _ := way.at(h.trail.last + 1)
		h.trail.add(id)
	}
	h.newest.Store(&shown)
	return nil
}

// admitOwn adds the client's own commit.
func (h *History) admitOwn(base Head, m *manifest) error {
	if err := h.admit(base, base.Version+1, m, nil); !errors.Is(err, errOvertaken) {
		return err
	}
	return nil
}

// admitCounters refuses a table's counters if newer ones, which the snapshot should
// have, were seen. It is all that can be checked without a head.
func (h *History) admitCounters(id TableID, written, snapshot Version) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	seen := h.counters[id]
	if written > snapshot {
		return damaged("a table's counters are newer than their snapshot")
	} else if written < seen && seen <= snapshot {
		return rolledBack("the IWS shows a table as of version %d, after its version %d was seen", written, seen)
	}
	if h.counters == nil {
		h.counters = map[TableID]Version{}
	}
	h.counters[id] = max(seen, written)
	return nil
}
