package indexes

import (
	"errors"
	"os"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/pmcdb/pmcdb/internal/ops/view"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// metered is a pair whose pmcdb runs on three servers, and counts all that they send and receive.
type metered struct {
	*twin.Pair
	bytes atomic.Int64
}

// newMetered keeps no tables, so that each statement pays for all its rows.
func newMetered(t *testing.T, options string) *metered {
	m := &metered{}
	d, err := view.Start(t.Context(), view.Config{Skip: func(message proto.Message) bool {
		m.bytes.Add(int64(proto.Size(message)))
		return true
	}})
	twin.Must(t, err)
	t.Cleanup(func() { twin.Must(t, d.Close()) })
	m.Pair = twin.NewPair(t, func(t testing.TB) (subject, plain twin.Database) {
		return twin.Database{Driver: "pmcdb", DSN: d.DSN()}.With("_sync=OFF&cache=0").With(options), twin.Plain(t)
	})
	return m
}

// cost returns the bytes that a step takes, without those of a commit.
func (m *metered) cost(t *testing.T, step twin.Step) int64 {
	t.Helper()
	before := m.bytes.Load()
	try(t, m.Pair, step)
	return m.bytes.Load() - before
}

// try runs a step and undoes it, and reports whether it did as in SQLite.
func try(t *testing.T, p *twin.Pair, step twin.Step) bool {
	t.Helper()
	onBoth := func(statement string) {
		twin.Must(t, errors.Join(twin.Exec(p.Subject, statement).Err, twin.Exec(p.Plain, statement).Err))
	}
	onBoth("BEGIN")
	defer onBoth("ROLLBACK")
	err := p.Run(step)
	if err != nil {
		t.Errorf("%s\n%v", step.SQL, err)
	}
	return err == nil
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	twin.Must(t, err)
	return string(content)
}
