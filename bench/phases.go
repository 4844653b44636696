package main

import (
	"os"
	"slices"
	"strings"
	"time"

	"github.com/google/pprof/profile"
)

// phases are the paper's algorithms, which internal/protocol/mask has under their own names.
var phases = []string{"NonceBlind", "Search", "PreShuffle", "Shuffle"}

// readPhases divides a CPU profile of so many searches among the phases. The
// phases of a search overlap in time, so a clock could not tell them apart.
func readPhases(path string, searches int) (byPhase map[string]time.Duration, total time.Duration, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, 0, err
	}
	p, err := profile.ParseData(data)
	if err != nil {
		return nil, 0, err
	}
	byPhase = map[string]time.Duration{}
	for _, sample := range p.Sample {
		cpu := time.Duration(sample.Value[1]) / time.Duration(searches) // The values are a count and nanoseconds.
		byPhase[phaseOf(sample)] += cpu
		total += cpu
	}
	return byPhase, total, nil
}

// phaseOf returns the phase in a sample's stack, or "".
func phaseOf(sample *profile.Sample) string {
	for _, location := range sample.Location {
		for _, line := range location.Line {
			_, name, _ := strings.Cut(line.Function.Name, "/internal/protocol/mask.")
			if name == "Permute" {
				return "PreShuffle"
			}
			if strings.HasPrefix(name, "(*Bins).") {
				return "Shuffle"
			}
			if slices.Contains(phases, name) {
				return name
			}
		}
	}
	return ""
}

func (b *bench) printPhases(points []point) {
	b.printf("\nCPU time of one select:\n")
	b.header(slices.Concat([]string{"λ"}, phases, []string{"Reading, client and other", "Cores in use"})...)
	for _, p := range points {
		cells := []string{p.lambda}
		for _, phase := range phases {
			cells = append(cells, duration(p.phases[phase]))
		}
		b.row(append(cells, duration(p.phases[""]), significant(ratio(p.searchCPU, p.search)))...)
	}
}
