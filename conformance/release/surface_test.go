package release

import (
	"slices"
	"testing"
)

// keepsAll requires that this tree has every fact that describe finds in the first
// release; it may have more. The examples prove that describe finds what it should.
func keepsAll(t *testing.T, describe func(*testing.T, version) []string, examples ...string) {
	t.Helper()
	first, today := versions(t)
	promised, offered := describe(t, first), describe(t, today)
	for _, example := range examples {
		if !slices.Contains(promised, example) {
			t.Errorf("the description of the first release lacks %q", example)
		}
	}
	slices.Sort(promised)
	for _, fact := range slices.Compact(promised) {
		if !slices.Contains(offered, fact) {
			t.Errorf("gone or changed since the first release: %s", fact)
		}
	}
}
