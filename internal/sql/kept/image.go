package kept

import (
	"maps"
	"sync/atomic"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/pages"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
)

// Image is a catalog's schema with the rows of the kept tables, as SQLite pages. Every
// other table is empty in it. It never changes, and whoever is given one must release it.
type Image struct {
	Pages *pages.Image
	// Catalog is nil only in a keeper's first image, which is blank.
	Catalog    *client.Catalog
	Definition *schema.Definition
	// Schema was read from these pages by some connection. It spares others most of the reading.
	Schema *schema.Schema
	Layout Layout

	tables map[client.TableID]*table
}

// Layout is equal for images with the same sqlite_master, between which a connection can
// move without parsing the schema again. No image has the zero Layout.
type Layout uint64

var lastLayout atomic.Uint64

func newLayout() Layout { return Layout(lastLayout.Add(1)) }

// table is a kept table in one state. Each has its own, since only those that are read are refreshed.
type table struct {
	stamp client.Stamp
	// version is one at which the table had the stamp.
	version                client.Version
	pageBytes, mirrorBytes int64
	*tenure
}

// tenure is what a table's states have in common, from its download to its eviction.
type tenure struct {
	name string
	// mirror stands at the table's newest state, unless a change to the pages failed. It
	// belongs to whoever has the keeper's turn.
	mirror client.Mirror
	// used is the budget's clock at the last use.
	used  atomic.Int64
	clock *atomic.Int64
}

func (t *table) bytes() int64 { return t.pageBytes + t.mirrorBytes }

func (t *tenure) touch() { t.used.Store(t.clock.Add(1)) }

// state returns the table as its mirror stands now.
func (t *tenure) state(version client.Version, pageBytes int64) *table {
	return &table{stamp: t.mirror.Stamp(), version: version, pageBytes: pageBytes, mirrorBytes: t.mirror.Bytes(), tenure: t}
}

// Release gives the image up.
func (m *Image) Release() { m.Pages.Release() }

func (m *Image) hold() *Image {
	m.Pages.Hold()
	return m
}

// Keeps reports whether the image has a table's rows, in whatever state.
func (m *Image) Keeps(id client.TableID) bool { return m.tables[id] != nil }

// KeepsAny reports whether the image has any rows.
func (m *Image) KeepsAny() bool { return len(m.tables) > 0 }

// Serves reports whether the image has a table's rows in the state that a stamp names,
// and counts that as a use.
func (m *Image) Serves(id client.TableID, stamp client.Stamp) bool {
	t := m.tables[id]
	if t == nil || t.stamp != stamp {
		return false
	}
	t.touch()
	return true
}

// Is reports whether the image has a catalog's schema.
func (m *Image) Is(catalog *client.Catalog) bool {
	return m.Catalog != nil && m.Catalog.Version == catalog.Version
}

func (m *Image) isNewerThan(catalog *client.Catalog) bool {
	return m.Catalog != nil && m.Catalog.Version > catalog.Version
}

func (m *Image) bytes() (total int64) {
	for _, t := range m.tables {
		total += t.bytes()
	}
	return total
}

// successor returns a copy that has yet to get its pages.
func (m *Image) successor() *Image {
	next := *m
	next.Pages, next.tables = nil, map[client.TableID]*table{}
	maps.Copy(next.tables, m.tables)
	return &next
}

// measure returns the memory that a table's pages take.
func measure(in *pages.Image, s *schema.Schema, t *schema.Table) (bytes int64) {
	for _, root := range s.Roots(t) {
		bytes += in.TreeBytes(root)
	}
	return bytes
}
