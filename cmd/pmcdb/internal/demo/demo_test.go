package demo

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestDemoShowsEqualCountsAtOtherPositions(t *testing.T) {
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	var out strings.Builder
	if err := Run(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	text := out.String()
	for want, times := range map[string]int{"2 rows: Ingrid, Jamal": 2, "no rows": 1, "1 row changed": 2, "a commit of": 2} {
		if strings.Count(text, want) != times {
			t.Errorf("want %q %d times in:\n%s", want, times, text)
		}
	}
	positions := map[string]bool{}
	searches := regexp.MustCompile(`5 of 25 records, at positions ([\d ]+)`).FindAllStringSubmatch(text, -1)
	for _, search := range searches {
		positions[search[1]] = true
	}
	// Two searches agree by chance once in 53,130 times, but not two pairs.
	if len(searches) != 4 || len(positions) < 3 {
		t.Errorf("want four searches of the same size, at other positions:\n%s", text)
	}
	if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
