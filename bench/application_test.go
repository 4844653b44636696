package main

import (
	"math"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/bench/app"
	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// The run itself fails if a contender's results differ from plain SQLite's.
func TestApplicationRuns(t *testing.T) {
	need.Program(t, "go")
	opts, err := parseFlags([]string{"-only=app", "-app-rows=1000", "-time=10ms", "-rounds=2"})
	twin.Must(t, err)
	var printed strings.Builder
	twin.Must(t, run(t.Context(), opts, &printed))
	out := printed.String()
	for _, statement := range app.Statements {
		if n := strings.Count(out, "| "+statement.Title+" (`"); n != 2 {
			t.Errorf("%s has %d rows, want a warm and a cold one", statement.Name, n)
		}
	}
	for _, want := range []string{"`ordered=all&cache=0`: geometric mean", "Bytes on disk", "goroutines", "32 readers and a writer: pages"} {
		if !strings.Contains(out, want) {
			t.Errorf("no %q in:\n%s", want, out)
		}
	}
}

func TestSummary(t *testing.T) {
	got := summarise(timings{"id": {plain: 10, embedded: 10}, "range": {plain: 10, embedded: 20}, "insert": {plain: 1, embedded: 32}}, embedded)
	got.mean = math.Round(got.mean*1000) / 1000
	if want := (summary{mean: 4, worst: 32, worstName: "insert", worstRead: 2, worstReadName: "range"}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestDifferentResultsFailTheRun(t *testing.T) {
	err := results{plain: {Digest: 1}, embedded: {Digest: 1}, ordered: {Digest: 2}}.agree("range")
	if err == nil || !strings.Contains(err.Error(), ordered) || strings.Contains(err.Error(), embedded) {
		t.Errorf("got %v", err)
	}
}
