// Package infer names the value behind each query from what a server saw of it
// and from the column's exact distribution. It is pure, and the same analyses
// run on pmcdb and on the deterministic baseline.
package infer

import "slices"

// A Distribution is the number of rows of each value, in falling order. A value
// is known by its position here.
type Distribution []int

// Rows returns the number of rows.
func (d Distribution) Rows() int {
	rows := 0
	for _, count := range d {
		rows += count
	}
	return rows
}

// A Workload says how often each value is asked for.
type Workload string

// The workloads.
const (
	Uniform Workload = "uniform" // lookups, of every value equally often
	Skewed  Workload = "skewed"  // lookups, of each value as often as it occurs
	Writes  Workload = "writes"  // updates by value, of every value equally often
)

// Workloads lists every workload.
var Workloads = []Workload{Uniform, Skewed, Writes}

// shares returns each value's share of the workload's queries.
func (d Distribution) shares(w Workload) []float64 {
	rows := d.Rows()
	shares := make([]float64, len(d))
	for v, count := range d {
		shares[v] = 1 / float64(len(d))
		if w == Skewed {
			shares[v] = float64(count) / float64(rows)
		}
	}
	return shares
}

// BlindGuess returns what always naming the likeliest value recovers.
func (d Distribution) BlindGuess(w Workload) float64 { return slices.Max(d.shares(w)) }

// A Pick is a value to query, standing for the values from First to before End.
// The zero range marks a repeat, which only shows whether queries can be linked.
type Pick struct{ Value, First, End int }

// Sample picks at most n values to stand for all: each of the most frequent for
// itself, and then the middle one of every stretch of the rest. Querying each
// once and weighting it gives a long workload's result without its noise.
func (d Distribution) Sample(n int) []Pick {
	n = min(n, len(d))
	head := n / 2
	picks := make([]Pick, 0, n)
	for v := range head {
		picks = append(picks, Pick{v, v, v + 1})
	}
	rest, stretches := len(d)-head, n-head
	for i := range stretches {
		first, end := head+i*rest/stretches, head+(i+1)*rest/stretches
		picks = append(picks, Pick{(first + end) / 2, first, end})
	}
	return picks
}

// A tier is the values that have the same count, which no count tells apart.
type tier struct {
	count  int
	size   int     // values in the tier
	atMost int     // values in this tier and all lighter ones
	share  float64 // of the queries, for each value
}

// tiers returns the tiers, lightest first, and each value's tier.
func (d Distribution) tiers(shares []float64) (tiers []tier, tierOf []int) {
	tierOf = make([]int, len(d))
	for v := len(d) - 1; v >= 0; v-- {
		if len(tiers) == 0 || tiers[len(tiers)-1].count != d[v] {
			tiers = append(tiers, tier{count: d[v], share: shares[v]})
		}
		tierOf[v] = len(tiers) - 1
		t := &tiers[len(tiers)-1]
		t.size++
		t.atMost = len(d) - v
	}
	return tiers, tierOf
}
