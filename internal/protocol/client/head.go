package client

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Head names one committed state, and the whole history that led to it. In
// format 1 it has only the version, which no seal covers.
type Head struct {
	Version Version
	ID      mask.HeadID
}

// Sealed reports whether the head has an ID, as it does from format 2 on.
func (h Head) Sealed() bool { return h.ID != mask.HeadID{} }

func (h Head) String() string { return fmt.Sprintf("%d:%x", h.Version, h.ID) }

// ParseHead is the inverse of String, for a sealed head.
func ParseHead(text string) (Head, error) {
	number, digits, _ := strings.Cut(text, ":")
	version, versionErr := strconv.ParseUint(number, 10, 63)
	id, idErr := hex.DecodeString(digits)
	if versionErr != nil || idErr != nil || version == 0 || len(id) != len(mask.HeadID{}) || mask.HeadID(id) == (mask.HeadID{}) {
		return Head{}, fmt.Errorf("%q is not a head: want a version, a colon and 32 hexadecimal digits", text)
	}
	return Head{Version(version), mask.HeadID(id)}, nil
}

// manifest is what a sealed head holds. It ties the catalog and all tables'
// counters to one version, and that version to the one before. A writer copies the
// links of the tables that it leaves alone, so it needs no grant on them.
type manifest struct {
	// link and id are not stored: they follow from the sealed bytes and previous.
	link, catalog mask.Link
	id, previous  mask.HeadID
	// counters follows the order of the catalog's tables.
	counters []mask.Link
}

func headContext(version Version) string { return "head/" + strconv.FormatUint(uint64(version), 10) }

// headAt returns the Head of a version, whose manifest is nil in format 1.
func (m *manifest) headAt(version Version) Head {
	if m == nil {
		return Head{Version: version}
	}
	return Head{version, m.id}
}

func (m *manifest) encode() []byte {
	e := append(append(make(encoder, 0, 256), m.previous[:]...), m.catalog[:]...)
	e.count(len(m.counters))
	for i := range m.counters {
		e = append(e, m.counters[i][:]...)
	}
	return e.padded()
}

func decodeManifest(plain []byte) (*manifest, error) {
	d := &decoder{rest: plain}
	m := &manifest{previous: d.hash(), catalog: d.hash()}
	d.list(func() { m.counters = append(m.counters, d.hash()) })
	if d.failed {
		return nil, damaged("the head is malformed")
	}
	return m, nil
}

// openHead returns a snapshot's manifest, or nil if the catalog's format has none.
func (c *Catalog) openHead(s *wire.Snapshot) (*manifest, error) {
	if c.bound.format == 1 {
		return nil, nil //nolint:nilnil // absence is no error
	}
	if len(s.GetHead()) == 0 {
		return nil, damaged("the IWS sent no head, which a database of format 2 has; if it runs the first release, upgrade it")
	}
	plain, _, err := c.bound.keys.vault.OpenAny(s.GetHead(), headContext(Version(s.GetVersion())), "the head")
	if errors.Is(err, ErrWrongKey) {
		return nil, damaged("the head is under other keys than the catalog")
	} else if err != nil {
		return nil, err
	}
	m, err := decodeManifest(plain)
	if err != nil {
		return nil, err
	}
	m.sealedAs(s.GetHead())
	return m, nil
}

func (m *manifest) sealedAs(sealed []byte) {
	m.link = mask.LinkOf(sealed)
	m.id = m.previous.Next(m.link)
}

// sameHead refuses an IWS that has the ledger's version with another head. One that
// hides that gains nothing, since all its answers are held against the ledger.
func (l *ledger) sameHead(link []byte) error {
	if l.manifest != nil && !bytes.Equal(link, l.manifest.link[:]) {
		return forked(l.version)
	}
	return nil
}

// check refuses a catalog other than the one that the manifest names.
func (m *manifest) check(c *Catalog) error {
	if m == nil && c.bound.format == 1 || m != nil && m.catalog == c.bound.link && len(m.counters) == len(c.Tables) {
		return nil
	}
	return damaged("the catalog is not the one that the head names")
}

// sealHead makes the head of the state that the commit leaves.
func (w *writer) sealHead() {
	if w.catalog.bound.format == 1 {
		return
	}
	m := &manifest{catalog: w.catalog.bound.link, counters: make([]mask.Link, len(w.catalog.Tables))}
	if base := w.tx.ledger.manifest; base != nil {
		m.previous = base.id
		for id, t := range w.catalog.bound.tables {
			if was := w.tx.catalog.bound.tables[id]; was != nil {
				m.counters[t.position] = base.counters[was.position]
			}
		}
	}
	for _, te := range w.tables {
		m.counters[te.table.position] = te.entry.link
	}
	w.sealedHead = w.catalog.bound.keys.vault.SealAs(w.catalog.bound.format, m.encode(), headContext(w.tx.version+1))
	m.sealedAs(w.sealedHead)
	w.manifest = m
}

// Confirm returns nil if the database's history includes an earlier head, and an
// error that matches ErrIntegrity if it does not.
func (db *DB) Confirm(ctx context.Context, earlier Head) error {
	tx, err := db.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Close()
	if tx.version > earlier.Version+wire.MaxHistory {
		return fmt.Errorf("%w: the head is %d commits old, and the IWS keeps the links of the last %d; give a more recent one",
			ErrTooLarge, tx.version-earlier.Version, wire.MaxHistory)
	}
	s, err := db.snapshot(ctx, &wire.BeginRequest{
		Version: uint64(tx.version), HaveSchemaVersion: uint64(tx.catalog.Version), HaveHead: uint64(earlier.Version),
	})
	if err == nil {
		_, err = descend(earlier, tx.version, tx.ledger.manifest, s.GetLinks())
	}
	return err
}
