package generate

import (
	"slices"
	"testing"
)

func TestSeedDecidesScript(t *testing.T) {
	if !slices.Equal(Script(Queries, 1, 50), Script(Queries, 1, 50)) || slices.Equal(Script(Queries, 1, 50), Script(Queries, 2, 50)) {
		t.Error("a seed must give its own script, and always the same one")
	}
}

func TestShrinkKeepsOnlyTheCause(t *testing.T) {
	lines := Script(Queries, 1, 200)
	lines[7], lines[150] = "cause", "effect"
	got := Shrink(lines, func(lines []string) bool { return slices.Contains(lines, "cause") && slices.Contains(lines, "effect") })
	if !slices.Equal(got, []string{"cause", "effect"}) {
		t.Errorf("shrank to %q", got)
	}
}
