package privacy

import (
	"bytes"
	"context"
	"errors"
	"testing"

	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/ops/view"
	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/internal/protocol/scheme"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// traces is what the stores' files hold of some commits, for someone with the keys.
type traces struct{ records, seeds, headers bool }

func (w *world) tracesOf(commits view.View) traces {
	records, seeds, headers := blocks{}, blocks{}, blocks{}
	for _, run := range staged(commits) {
		records.add(run)
	}
	for _, g := range commits.Written() {
		headers.add(g.GetHeader())
		for _, run := range g.GetRuns() {
			seeds.add(run.GetSeed())
		}
	}
	files := append(w.files(wire.RoleSSS), w.files(wire.RoleIWS)...)
	return traces{records.in(files), seeds.in(files), headers.in(files)}
}

// opened decrypts the groups that some commits wrote, each of a single run. It
// reports whether a row has the marker, and whether a value has no rows.
func (w *world) opened(commits view.View) (marked, vacant bool) {
	runs := staged(commits)
	for _, g := range commits.Written() {
		codec := scheme.Codec{Instance: scheme.NewInstance(w.keys(), g.GetIndex())}
		var h scheme.Header
		w.must(codec.OpenHeader(&h, scheme.PrefixOf(mask.Prefix(g.GetPrefix())), g.GetHeader()))
		var data [][]byte
		for _, run := range g.GetRuns() {
			data = append(data, bytes.Clone(runs[run.GetId()]))
		}
		items, err := codec.OpenRuns(nil, &h, 0, data, nil)
		w.must(err)
		for _, item := range items {
			marked = marked || bytes.Contains(item.Data, []byte(marker))
		}
		for _, v := range h.Values {
			vacant = vacant || v.Rows == 0
		}
	}
	return marked, vacant
}

func deletedRowsAreGone(w *world) error {
	small(w)
	w.run("INSERT INTO t (v, note) VALUES ('%[1]s', '%[1]s'), ('heavy', '%[1]s' || zeroblob(70000))", marker)
	if marked, _ := w.opened(w.history); !marked || w.tracesOf(w.history) != (traces{true, true, true}) {
		w.Fatal("the check cannot find the rows even before they are deleted")
	}
	w.search(marker)
	w.run("DELETE FROM t WHERE note LIKE '%s%%'", marker)
	before := w.history
	rebuilt := w.run("VACUUM")

	left := w.tracesOf(before)
	marked, vacant := w.opened(rebuilt)
	switch {
	case left.records:
		return errors.New("retired records are still in the files")
	case left.seeds || left.headers:
		return errors.New("retired seeds or headers are still in the files")
	case marked || vacant || len(rebuilt.Written()) == 0:
		return errors.New("the live groups still hold a deleted row or value")
	}
	return nil
}

// hoardingIWS never retires anything.
type hoardingIWS struct{ wire.IWS }

func (hoardingIWS) Retire(context.Context, *wire.RetireRequest) (*wire.RetireReply, error) {
	return &wire.RetireReply{}, nil
}

// unscrubbed has one server take a VACUUM for an ordinary collection, and the
// other for what it is.
func unscrubbed(symptom string, sss bool) fake {
	return fake{symptom, symptom, func(*world) deploy.Hooks {
		vacuum := false
		return tapAll(func(e wire.Event) {
			switch m := e.Message.(type) {
			case *wire.CollectRequest:
				vacuum, m.Vacuum = m.GetVacuum(), !sss
			case *wire.Empty:
				vacuum = vacuum && e.Method != "SSS.Collect"
			case *wire.RetireRequest:
				// The IWS scrubs on the last request, which acknowledges the others.
				m.Vacuum = vacuum && (sss || m.GetDone() == 0)
			}
		})
	}}
}

func TestVacuumLeavesNothingOfADeletedRow(t *testing.T) {
	holds(t, deletedRowsAreGone,
		fake{"no collection", "retired records", func(*world) deploy.Hooks {
			return deploy.Hooks{WrapIWS: func(s wire.IWS) wire.IWS { return hoardingIWS{s} }}
		}},
		unscrubbed("retired records", true),
		unscrubbed("retired seeds", false))
}
