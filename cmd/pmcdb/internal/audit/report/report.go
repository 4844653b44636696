// Package report holds the findings of an audit, and writes them as text, JSON
// or one self-contained HTML page.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
)

// The targets of an attack.
const (
	TargetPmcdb         = "pmcdb"
	TargetDeterministic = "deterministic"
)

// A Report is what an audit of one column found.
type Report struct {
	File, Column string
	Rows, Values int
	Lambda       Lambda
	Strict       bool

	Probed   int // the fewest values that any workload queried; the rest are estimated
	Injected int // how many new values the injection attack added

	Results []Result
	Cost    Point   // the index that Results are about
	Sweep   []Point // by rising lambda; empty unless asked for
}

// A Result is the outcome of one attack. Its JSON form is a promise.
type Result struct {
	Attack     string  `json:"attack"`
	Target     string  `json:"target"`
	Workload   string  `json:"workload"`
	Recovered  float64 `json:"recovered"`
	BlindGuess float64 `json:"blind_guess"`
}

// A Point is what one lambda costs and what it buys against the count attack.
type Point struct {
	Lambda          Lambda
	Groups          int
	Storage         float64 // stored records for each row
	LookupBytes     int64   // the size of the largest group, which a lookup shuffles
	Uniform, Skewed Recovery
}

// A Recovery is a share of queries named rightly, with and without the view.
type Recovery struct{ Recovered, Blind float64 }

// Lambda is the least number of distinct values in a group.
type Lambda int

// All puts every value in one group.
const All Lambda = math.MaxInt

// String returns the lambda as a DSN spells it.
func (l Lambda) String() string {
	if l == All {
		return "all"
	}
	return strconv.Itoa(int(l))
}

// WriteJSON writes the results as one JSON object.
func (r *Report) WriteJSON(w io.Writer) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	return enc.Encode(struct {
		Results []Result `json:"results"`
	}{r.Results})
}

// A comparison is one attack and workload, with both targets side by side.
type comparison struct {
	Attack, Workload            string
	Pmcdb, Deterministic, Blind float64
}

func (r *Report) comparisons() []comparison {
	var out []comparison
	at := map[[2]string]int{}
	for _, res := range r.Results {
		key := [2]string{res.Attack, res.Workload}
		if _, ok := at[key]; !ok {
			at[key] = len(out)
			out = append(out, comparison{Attack: res.Attack, Workload: res.Workload, Blind: res.BlindGuess})
		}
		if c := &out[at[key]]; res.Target == TargetPmcdb {
			c.Pmcdb = res.Recovered
		} else {
			c.Deterministic = res.Recovered
		}
	}
	return out
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }
