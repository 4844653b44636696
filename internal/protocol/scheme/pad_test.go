package scheme

import (
	"bytes"
	"errors"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/tpch"
)

func dummies(drafts []Draft) (n int) {
	for _, d := range drafts {
		n += d.Header.Records() - d.Header.Runs[0].Real
	}
	return n
}

// The paper groups by value mod b, where the product uses its trie.
func TestPaddingGivesThePapersDummyCounts(t *testing.T) {
	counts := make([]int, 150_001)
	for customer := range tpch.Customers(tpch.PaperRows) {
		counts[customer]++
	}
	policy := Policy{Lambda: OneGroup, Limit: 1 << 30}
	items := make([]Item, 0, tpch.PaperRows)
	for groups, want := range map[int]int{1: 2_599_836, 10: 2_389_842, 100: 1_978_864, 1000: 1_567_983, 10_000: 1_034_007} {
		got := 0
		for group := range groups {
			items = items[:0]
			for customer := group; customer < len(counts); customer += groups {
				for range counts[customer] {
					items = append(items, Item{Label: Label{lo: uint64(customer)}, Kind: Inline})
				}
			}
			drafts, err := policy.Build(items)
			if err != nil {
				t.Fatal(err)
			}
			got += dummies(drafts)
		}
		if got != want {
			t.Errorf("%d groups have %d dummies, want %d", groups, got, want)
		}
	}
}

func TestAWideRowSpillsRatherThanWidenItsGroup(t *testing.T) {
	m := newModel(t, Policy{Lambda: OneGroup, Small: 1 << 30})
	m.commit([]Item{m.add(0, 5000)})
	for i := range 200 {
		m.commit([]Item{m.add(i%4, 100)})
	}
	if h := m.only(); h.Width > 256 || h.Tau() != 51 {
		t.Errorf("width %d and tau %d", h.Width, h.Tau())
	}
	m.commit([]Item{m.add(1, 60*MaxInline)})
	m.verify()
}

func TestOutOfLineSizesShowOnlyAClass(t *testing.T) {
	classes := map[int64]bool{}
	payload := bytes.Repeat([]byte{7}, 2<<20)
	for size := 1 << 20; size < 2<<20; size += 4001 {
		d := OutOfLine(Label{hi: 99}, payload[:size])
		if stored := d.Header.Bytes(); stored < int64(size) || stored > int64(size)*13/10 {
			t.Fatalf("%d bytes are stored in %d", size, stored)
		}
		classes[d.Header.Bytes()] = true
	}
	if len(classes) > 5 {
		t.Errorf("one doubling has %d classes", len(classes))
	}
}

func TestPolicyRefusals(t *testing.T) {
	m := newModel(t, Policy{Lambda: 2, Small: 1 << 30, Distinct: true})
	m.commit([]Item{m.add(1, 20)})
	h, stored := m.only(), m.read(m.groups[Prefix{}], 0)
	ghost := Item{Label: m.label(1), Kind: Tombstone, Data: make([]byte, 16)}
	stranger := Item{Label: m.label(2), Kind: Tombstone, Data: make([]byte, 16)}
	for want, changes := range map[error][]Item{
		ErrRepeated: {m.add(1, 20)}, ErrNoSuchItem: {ghost},
	} {
		if _, err := m.policy.Apply(h, 0, stored, changes); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	if _, err := m.policy.Apply(h, 0, stored, []Item{stranger}); !errors.Is(err, ErrNoSuchItem) {
		t.Errorf("removing from an absent value: %v", err)
	}
	m.policy.Limit = h.Bytes()
	if _, err := m.policy.Apply(h, 0, stored, []Item{m.add(2, 20)}); !errors.Is(err, ErrOversize) {
		t.Errorf("passing the limit: %v", err)
	}
}
