package scheme

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func TestEveryValueHasTauRecordsAfterAnyWrites(t *testing.T) {
	for seed := range uint64(48) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			m := newModel(t, Policy{Lambda: []int{1, 3, OneGroup}[seed%3], Strict: seed%4 == 3, Small: int64(seed%8/4) << 20})
			values := []int{3, 12, 40}[seed/3%3]
			for step := range 60 {
				size := 1 + random.IntN(3)
				if step == 0 {
					size = 200
				}
				m.commit(m.randomChanges(random, values+step/10, size))
				if step%6 == 5 {
					m.verify()
				}
			}
		})
	}
}

func (m *model) randomChanges(random *rand.Rand, values, size int) (changes []Item) {
	for range random.IntN(size + 1) {
		if v := random.IntN(values); len(m.content[m.label(v)]) > 0 {
			changes = append(changes, m.remove(v))
		}
	}
	for range random.IntN(size + 1) {
		length := 16 + random.IntN(60)
		if random.IntN(30) == 0 {
			length = random.IntN(700)
		}
		changes = append(changes, m.add(random.IntN(values), length))
	}
	return changes
}

// skewed fills one group with 5 rows of value 0 and one each of values 1 to 3.
func skewed(t *testing.T, policy Policy) *model {
	m := newModel(t, policy)
	var changes []Item
	for _, v := range []int{0, 0, 0, 0, 0, 1, 2, 3} {
		changes = append(changes, m.add(v, 20))
	}
	m.commit(changes)
	return m
}

func (m *model) expectShape(after string, change Item, values, tau int) {
	m.t.Helper()
	m.commit([]Item{change})
	if h := m.only(); len(h.Values) != values || h.Tau() != tau {
		m.t.Errorf("after %s: %d values and tau %d, want %d and %d", after, len(h.Values), h.Tau(), values, tau)
	}
	m.verify()
}

func TestASmallGroupKeepsItsShape(t *testing.T) {
	m := skewed(t, Policy{Lambda: 10, Small: 1 << 20})
	m.expectShape("an insert that a dummy makes room for", m.add(1, 20), 4, 5)
	m.expectShape("a delete of the most frequent value", m.remove(0), 4, 5)
	m.expectShape("a delete of a value's last row", m.remove(2), 4, 5)
	m.expectShape("a new value in the vacant place", m.add(4, 20), 4, 5)
	m.expectShape("a further new value", m.add(5, 20), 5, 5)
	m.expectShape("an insert up to tau", m.add(0, 20), 5, 5)
	m.expectShape("an insert past tau", m.add(0, 20), 5, 6)
}

func TestStrictInsertsAddAFullRound(t *testing.T) {
	for _, small := range []int64{0, 1 << 20} {
		m := skewed(t, Policy{Lambda: 1, Strict: true, Small: small})
		m.expectShape("an insert of a rare value", m.add(1, 20), 4, 6)
		m.expectShape("an insert of the most frequent value", m.add(0, 20), 4, 7)
		m.expectShape("a delete of a value's last row", m.remove(2), 4, 7)
		m.expectShape("a new value", m.add(4, 20), 5, 7)
		for i := range 40 {
			m.expectShape("one more insert", m.add(i%5, 20), 5, 8+i)
		}
	}
}

func TestStrictUpdatesAddNoRound(t *testing.T) {
	m := newModel(t, Policy{Lambda: 10, Strict: true})
	m.commit([]Item{m.add(0, 3000), m.add(1, 20)})
	before := m.only().Bytes()
	m.commit([]Item{m.remove(0), m.add(0, 3000)})
	if after := m.only().Bytes(); after != before {
		t.Errorf("the group went from %d to %d bytes", before, after)
	}
	m.verify()
}

func TestInsertsIntoThreeValuesCostLogarithmicTime(t *testing.T) {
	const rows, inserts = 30_000, 1000
	m := newModel(t, Policy{Lambda: 10, Small: 4 << 10})
	var load []Item
	for i := range rows {
		load = append(load, m.add(i%3, 20))
	}
	m.commit(load)
	m.written = 0
	for i := range inserts {
		m.commit([]Item{m.add(i%3, 20)})
		if runs := len(m.only().Runs); runs > 12 {
			t.Fatalf("%d runs", runs)
		}
	}
	if each := m.written / inserts; each > 3*10 {
		t.Errorf("an insert wrote %d records on average", each)
	}
	m.verify()
}

func TestUpdatesOfABigGroupLevelOff(t *testing.T) {
	m := newModel(t, Policy{Lambda: 10})
	var load []Item
	for i := range 600 {
		load = append(load, m.add(i%3, 20))
	}
	m.commit(load)
	limit := m.only().Bytes() * 5 / 4
	for i := range 1000 {
		m.commit([]Item{m.remove(i % 3), m.add(i%3, 20)})
		if size := m.only().Bytes(); size > limit {
			t.Fatalf("after %d updates the group has %d bytes, over %d", i, size, limit)
		}
	}
	m.verify()
}

func TestHeaderLengthShowsOnlyTheShape(t *testing.T) {
	even := newModel(t, Policy{Lambda: 10, Small: 1 << 20})
	uneven := newModel(t, Policy{Lambda: 10, Small: 1 << 20})
	var a, b []Item
	for i := range 300 {
		a = append(a, even.add(0, 20), even.add(1, 20))
		if b = append(b, uneven.add(0, 20)); i == 0 {
			b = append(b, uneven.add(1, 20))
		}
	}
	even.commit(a)
	uneven.commit(b)
	if x, y := len(even.groups[Prefix{}].header), len(uneven.groups[Prefix{}].header); x != y {
		t.Errorf("headers of %d and %d bytes", x, y)
	}
}
