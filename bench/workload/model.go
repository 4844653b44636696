package workload

import (
	"hash/maphash"
	"math"
	"math/rand/v2"

	"github.com/pmcdb/pmcdb/internal/test/tpch"
)

// An entry is enough of a row to verify it. It has no pointers for the collector to follow.
type entry struct {
	key, customer int64
	price         float64
	rest          uint64 // a hash of all but the price
}

var seed = maphash.MakeSeed()

func entryOf(o *tpch.Order) entry {
	rest := *o
	rest.Price = 0
	return entry{o.Key, o.Customer, o.Price, maphash.Comparable(seed, rest)}
}

// sum is a row's checksum. A set of rows is checked by adding theirs up.
func (e entry) sum() uint64 { return (e.rest | 1) * (math.Float64bits(e.price)<<1 | 1) }

// A model is what the table must hold.
type model struct {
	rows       []entry
	customers  []int64
	byCustomer map[int64]uint64
	total      uint64
	last       tpch.Order
}

func (m *model) add(o *tpch.Order) {
	if m.byCustomer == nil {
		m.byCustomer = map[int64]uint64{}
	}
	if _, known := m.byCustomer[o.Customer]; !known {
		m.customers = append(m.customers, o.Customer)
	}
	m.keep(entryOf(o))
	m.last = *o
}

func (m *model) keep(e entry) {
	m.rows = append(m.rows, e)
	m.byCustomer[e.customer] += e.sum()
	m.total += e.sum()
}

func (m *model) remove(i int) entry {
	e, end := m.rows[i], len(m.rows)-1
	m.rows[i], m.rows = m.rows[end], m.rows[:end]
	m.byCustomer[e.customer] -= e.sum()
	m.total -= e.sum()
	return e
}

func (m *model) pick(random *rand.Rand) int { return random.IntN(len(m.rows)) }

// invent returns an order with the next key, for the customer of a random one.
func (m *model) invent(random *rand.Rand) tpch.Order {
	o := m.last
	o.Key++
	o.Customer = m.rows[m.pick(random)].customer
	return o
}

// totals is the answer to the aggregate.
type totals struct {
	rows  int
	price float64
}

func (m *model) totals() totals {
	t := totals{rows: len(m.rows)}
	for _, e := range m.rows {
		t.price += e.price
	}
	return t
}

// equal allows for the order in which reals are added.
func (t totals) equal(u totals) bool {
	return t.rows == u.rows && math.Abs(t.price-u.price) <= 1e-10*u.price
}
