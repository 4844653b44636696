package libraries

import (
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// clock stands in for the present, so that both runs of a program store the same times.
var clock = time.Date(2024, 3, 1, 9, 30, 0, 0, time.FixedZone("", 3600))

func deployed(t testing.TB) (subject, plain twin.Database) {
	return twin.Database{Driver: "pmcdb", DSN: testenv.Processes(t, testenv.Options{}).DSN()}.With("_sync=OFF"), twin.Plain(t)
}

// compareEverywhere runs a program in several configurations of pmcdb.
func compareEverywhere(t *testing.T, code func(p *twin.Program)) {
	memory := twin.Target(twin.Memory).With("lambda=2")
	for _, c := range []struct {
		name   string
		target twin.Target
	}{
		{"embedded", twin.Embedded},
		{"uncached", memory.With("cache=0")},
		{"cache", memory.With("cache=64MiB")},
		{"strict", memory.With("strict=on")},
		{"ordered", memory.With("ordered=all&cache=0")},
		{"deployed", deployed},
	} {
		t.Run(c.name, func(t *testing.T) { twin.Compare(t, c.target, code) })
	}
}
