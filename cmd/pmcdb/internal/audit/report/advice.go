package report

import "fmt"

// tolerance is how far above a blind guess a recommended lambda may let the
// count attack come.
const tolerance = 0.05

// A recommendation is one lambda of the sweep, and the reason for it.
type recommendation struct {
	Point
	Reason string
}

// recommend picks the smallest lambda that keeps the count attack near a blind
// guess, since a larger one makes every lookup shuffle more.
func (r *Report) recommend() recommendation {
	best := r.Cost
	for _, p := range r.Sweep {
		if p.advantage() <= tolerance {
			return recommendation{p, fmt.Sprintf(
				"It is the smallest one tried that holds the count attack within %.0f points of a blind guess, on uniform and on skewed queries.",
				100*tolerance)}
		}
		if p.advantage() < best.advantage() {
			best = p
		}
	}
	return recommendation{best, fmt.Sprintf(
		"It is the best one tried, yet the count attack still beats a blind guess by %.0f points.", 100*best.advantage())}
}

func (p Point) advantage() float64 {
	return max(p.Uniform.Recovered-p.Uniform.Blind, p.Skewed.Recovered-p.Skewed.Blind)
}

// notes returns what a reader must know to judge the figures.
func (r *Report) notes() []string {
	var notes []string
	if r.Lambda != All && r.Values < int(r.Lambda) {
		notes = append(notes, fmt.Sprintf("The column has fewer than %v distinct values, so no group reaches lambda.", r.Lambda))
	}
	if share := r.Cost.Skewed.Blind; share > 0.5 {
		notes = append(notes, fmt.Sprintf("One value covers %s of the rows. No lambda hides that, and padding it is costly: consider leaving this column without an index.", percent(share)))
	}
	if r.Probed < r.Values {
		notes = append(notes, fmt.Sprintf("Some pmcdb figures are estimates, from as few as %d of the %d values: the most frequent, and an even sample of the rest.", r.Probed, r.Values))
	}
	notes = append(notes, fmt.Sprintf("The injection attack added %d new values, and one row for each value that it wanted to follow.", r.Injected))
	if !r.Strict {
		notes = append(notes, "With strict=on, injected values split no group until VACUUM; --strict measures that.")
	}
	return append(notes, "Groups depend on the random key, so figures vary from run to run. docs/security.md explains each attack.")
}
