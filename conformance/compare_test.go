package conformance

import (
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// compareEverywhere runs a program in every configuration.
func compareEverywhere(t *testing.T, code func(p *twin.Program)) {
	eachConfiguration(t, func(t *testing.T, c configuration) { twin.Compare(t, c.target, code) })
}
