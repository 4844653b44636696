package infer

import (
	"math"
	"sort"
)

// believe returns, for each tier, a number proportional to the chance that a
// query of the class is for one of the tier's values.
func (a *analysis) believe(c *class) []float64 {
	var belief []float64
	switch planted := a.planted(c); {
	case a.attack == Frequency || a.attack == QueryFrequency:
		belief = a.heaviestByStorage(c)
	case planted != nil:
		belief = a.tierSizes(planted)
	default:
		belief = a.membersByResultSize(c.seen.Group)
	}
	for i, t := range a.tiers {
		belief[i] *= t.share * a.fitsWrite(c.seen, i)
		if a.linked && a.workload == Skewed {
			belief[i] *= near(c.share, t.share, t.share/1000)
		}
	}
	return belief
}

// membersByResultSize returns how many of each tier's values to expect in a
// group. Its result size is the count of its heaviest value, and its other
// values are drawn from those that are no heavier.
func (a *analysis) membersByResultSize(g GroupID) []float64 {
	matches := max(1, a.padded[g])
	top := max(0, sort.Search(len(a.tiers), func(i int) bool { return a.tiers[i].count > matches })-1)
	others := max(0, a.Stored[g].Records/matches-1)
	chance := min(1, float64(others)/float64(max(1, a.tiers[top].atMost-1)))
	members := make([]float64, len(a.tiers))
	for i, t := range a.tiers[:top] {
		members[i] = chance * float64(t.size)
	}
	members[top] = 1 + chance*float64(a.tiers[top].size-1)
	return members
}

// heaviestByStorage returns how likely each tier is to hold a group's heaviest
// value, whose count times the number of values is the group's size.
func (a *analysis) heaviestByStorage(c *class) []float64 {
	shape := a.Stored[c.seen.Group]
	all := float64(len(a.tierOf))
	odds := make([]float64, len(a.tiers))
	for i, t := range a.tiers {
		values := shape.Records / t.count
		if shape.Records%t.count != 0 || values < shape.MinValues || values > min(shape.MaxValues, t.atMost) {
			continue
		}
		k := float64(values)
		noneHeavier := math.Pow(float64(t.atMost)/all, k)
		allLighter := math.Pow(float64(t.atMost-t.size)/all, k)
		// Groups far above the least size are rare, because they split.
		odds[i] = (noneHeavier - allLighter) * near(k, 1.5*float64(shape.MinValues), float64(shape.MinValues))
		if a.attack == QueryFrequency {
			odds[i] *= near(c.share, t.share+(k-1)*t.meanShare, math.Sqrt((k-1)*t.shareVariance)+t.share/10)
		}
	}
	return odds
}

// near is a bell curve with heavy tails, so that a poor model ranks a tier low
// without ruling it out.
func near(x, mean, deviation float64) float64 {
	z := (x - mean) / deviation
	return math.Pow(1+z*z/8, -4.5) / deviation
}

// A spread is the mean and the standard deviation of a count.
type spread struct{ mean, deviation float64 }

// fitsWrite returns how well an update's size fits the count of tier i.
func (a *analysis) fitsWrite(seen Sighting, i int) float64 {
	switch {
	case seen.Changed > 0:
		return near(float64(seen.Changed), float64(a.rowsUpdated(i)), 0.05)
	case seen.Written > 0:
		return near(float64(seen.Written), a.spreads[i].mean, a.spreads[i].deviation)
	}
	return 1
}

// rowsUpdated returns the rows of a value in tier i, with the injected one.
func (a *analysis) rowsUpdated(i int) int {
	if a.attack == Injection {
		return a.tiers[i].count + 1
	}
	return a.tiers[i].count
}

// writeSpreads returns, for each tier, how many primary groups hold a value's
// rows, which a PRF of the row id scatters at random.
func (a *analysis) writeSpreads() []spread {
	groups, rows := map[int]float64{}, 0.0
	for _, records := range a.Primary {
		groups[records]++
		rows += float64(records)
	}
	spreads := make([]spread, len(a.tiers))
	for i := range a.tiers {
		x := min(float64(a.rowsUpdated(i))/rows, 1-1e-9)
		var mean, variance, covariance float64
		for records, n := range groups {
			missed := math.Pow(1-x, float64(records))
			mean += n * (1 - missed)
			variance += n * missed * (1 - missed)
			covariance += n * float64(records) * x * missed
		}
		// The sums treat each row as hit independently, but the total is fixed.
		variance -= covariance * covariance / (rows * x * (1 - x))
		spreads[i] = spread{mean, math.Sqrt(max(variance, 0.1))}
	}
	return spreads
}
