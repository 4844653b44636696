package scheme

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
)

var testKeys = Keys{Generation: 1, S1: [32]byte{1}, S2: [32]byte{2}}

// stored is a group as the servers would hold it.
type stored struct {
	prefix Prefix
	header []byte
	runs   [][]byte
}

// model is an instance kept in memory, beside a plain copy of its content.
type model struct {
	t       testing.TB
	policy  Policy
	codec   Codec
	groups  map[Prefix]*stored
	content map[Label][][]byte
	serial  uint64
	// written counts the records sealed.
	written int
}

func newModel(t testing.TB, policy Policy) *model {
	policy.Limit, policy.Identify = 1<<30, func(item Item) ID { return ID(item.Data) }
	m := &model{t: t, policy: policy, groups: map[Prefix]*stored{}, content: map[Label][][]byte{}}
	m.codec.Instance = NewInstance(testKeys, 4)
	m.codec.random = rand.NewChaCha8([32]byte{})
	m.store(&Draft{}, nil)
	return m
}

func (m *model) label(value int) Label {
	return m.codec.Label(binary.BigEndian.AppendUint64(nil, uint64(value)))
}

// add makes an item that starts with its id and ends in zeros, as padding does.
func (m *model) add(value, size int) Item {
	m.serial++
	data := make([]byte, max(size, len(ID{})))
	binary.BigEndian.PutUint64(data, m.serial)
	for i := 8; i < len(data)-3; i++ {
		data[i] = byte(i) * byte(m.serial)
	}
	label := m.label(value)
	m.content[label] = append(m.content[label], data)
	return Item{label, data, Inline}
}

// remove cancels a value's oldest item.
func (m *model) remove(value int) Item {
	label := m.label(value)
	data := m.content[label][0]
	m.content[label] = m.content[label][1:]
	return Item{label, data[:len(ID{})], Tombstone}
}

func (m *model) open(g *stored) *Header {
	m.t.Helper()
	h := &Header{}
	if err := m.codec.OpenHeader(h, g.prefix, g.header); err != nil {
		m.t.Fatal(err)
	}
	return h
}

func (m *model) only() *Header { return m.open(m.groups[Prefix{}]) }

func cloneAll(runs [][]byte) (clones [][]byte) {
	for _, run := range runs {
		clones = append(clones, bytes.Clone(run))
	}
	return clones
}

func (m *model) read(g *stored, from int) []Item {
	m.t.Helper()
	items, err := m.codec.OpenRuns(nil, m.open(g), from, cloneAll(g.runs[from:]), m.policy.Identify)
	if err != nil {
		m.t.Fatal(err)
	}
	return items
}

func (m *model) store(d *Draft, old [][]byte) {
	g := &stored{prefix: d.Header.Prefix, runs: slices.Clone(old[:d.Kept])}
	var w RunWriter
	if run := w.Start(&m.codec, d); run != nil {
		records := make([]byte, run.Records*d.Header.Width)
		cut := run.Records / 2 * d.Header.Width
		w.Write(records[:cut], 0)
		w.Write(records[cut:], cut)
		g.runs, m.written = append(g.runs, records), m.written+run.Records
	}
	g.header, m.groups[g.prefix] = m.codec.SealHeader(&d.Header), g
}

func (m *model) sorted() []*stored {
	return slices.SortedFunc(maps.Values(m.groups), func(a, b *stored) int {
		return Label{hi: a.prefix.Bits}.compare(Label{hi: b.prefix.Bits})
	})
}

func (m *model) commit(changes []Item) {
	m.t.Helper()
	Sort(changes)
	for _, g := range m.sorted() {
		n := Under(changes, g.prefix)
		if n == 0 {
			continue
		}
		h := m.open(g)
		keep := m.policy.Keep(h, changes[:n])
		drafts, err := m.policy.Apply(h, keep, m.read(g, keep), changes[:n])
		if err != nil {
			m.t.Fatal(err)
		}
		delete(m.groups, g.prefix)
		for i := range drafts {
			if len(drafts) > 1 && len(drafts[i].Header.Values) < m.policy.Lambda {
				m.t.Fatalf("a split left %d values", len(drafts[i].Header.Values))
			}
			m.store(&drafts[i], g.runs)
		}
		changes = changes[n:]
	}
}

// byToken unmasks a group as the SSS and IWS together could, and sorts its records by token.
func (m *model) byToken(g *stored) map[Token][]byte {
	h, records := m.open(g), map[Token][]byte{}
	for i, run := range cloneAll(g.runs) {
		stream := mask.NewSecret(testKeys.S2).Stream(h.Runs[i].Seed)
		stream.XOR(run, run, 0)
		for record := range slices.Chunk(run, h.Width) {
			records[Token(record)] = append(records[Token(record)], record...)
		}
	}
	return records
}

// verify counts each token's stored records, and reads every value both ways.
func (m *model) verify() {
	m.t.Helper()
	found, want := 0, 0
	for _, g := range m.groups {
		h, records, scanned := m.open(g), m.byToken(g), m.read(g, 0)
		if len(records) != len(h.Values) {
			m.t.Fatalf("%d tokens for %d values", len(records), len(h.Values))
		}
		for i, v := range h.Values {
			matches := records[m.codec.Token(v.Label)]
			if len(matches) != h.Tau()*h.Width {
				m.t.Fatalf("a value has %d records, and tau is %d", len(matches)/h.Width, h.Tau())
			}
			searched, err := m.codec.OpenMatches(nil, h, i, matches, m.policy.Identify)
			if err != nil {
				m.t.Fatal(err)
			}
			var same []Item
			same, scanned = cut(scanned, v.Label)
			if !holds(searched, m.content[v.Label]) || !holds(same, m.content[v.Label]) {
				m.t.Fatalf("a value has %d items by search and %d by scan, want %d", len(searched), len(same), len(m.content[v.Label]))
			}
			found += len(same)
		}
	}
	for _, items := range m.content {
		want += len(items)
	}
	if found != want {
		m.t.Fatalf("found %d items of %d", found, want)
	}
}

func holds(items []Item, want [][]byte) bool {
	var got [][]byte
	for _, item := range items {
		got = append(got, item.Data)
	}
	slices.SortFunc(got, bytes.Compare)
	return slices.EqualFunc(got, want, bytes.Equal)
}
