package privacy

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/ops/view"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// housekeeping are the calls that timers cause, whatever is asked.
var housekeeping = []string{"IWS.Status", "IWS.Retire", "IWS.Renew", "Health.Check", "Health.Watch"}

// shape returns all of a view but its random bytes: each method's messages in
// order, with every other field and every length.
func shape(v view.View) map[string][]string {
	shapes := map[string][]string{}
	for _, e := range v {
		if slices.Contains(housekeeping, e.Method) {
			continue
		}
		m := proto.Clone(e.Message)
		blank(m.ProtoReflect())
		encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(m)
		key := fmt.Sprintf("%s to the %v", e.Method, e.Receiver())
		shapes[key] = append(shapes[key], fmt.Sprintf("%d bytes, %.4x", proto.Size(e.Message), sha256.Sum256(encoded)))
	}
	return shapes
}

// blank zeroes what is meant to be random, and keeps its length.
func blank(m protoreflect.Message) {
	for field, value := range m.Range {
		values := []protoreflect.Value{value}
		if field.IsList() {
			values = nil
			for i := range value.List().Len() {
				if field.Name() == "positions" {
					value.List().Set(i, protoreflect.ValueOfUint32(0))
				}
				values = append(values, value.List().Get(i))
			}
		}
		for _, v := range values {
			switch field.Kind() {
			case protoreflect.BytesKind:
				clear(v.Bytes())
			case protoreflect.MessageKind:
				blank(v.Message())
			}
		}
	}
}

// sameShapes searches for each comma-separated batch, and compares the views.
func (w *world) sameShapes(batches ...string) error {
	search := func(batch string) view.View { return w.search(strings.Split(batch, ",")...) }
	search(batches[0]) // which fills the client's caches
	model := search(batches[0])
	for _, batch := range batches[1:] {
		seen := search(batch)
		for _, server := range cluster.Roles {
			want, got := shape(model.Of(server)), shape(seen.Of(server))
			if len(want) == 0 {
				w.Fatalf("the %v saw nothing", server)
			}
			if !maps.EqualFunc(want, got, slices.Equal) {
				return fmt.Errorf("the %v can tell %s from %s:\n%v\n%v", server, batches[0], batch, want, got)
			}
		}
	}
	return nil
}

// unpadded is an SSS that leaves the dummies out of the result for light.
var unpadded = fake{"no padding", "the sss can tell heavy from light", func(w *world) deploy.Hooks {
	w.dishonest = true
	return tapAll(func(e wire.Event) {
		if reply, ok := e.Message.(*wire.SearchReply); ok && w.asking.Load() == "light" {
			m := reply.GetMatches()[0]
			m.Positions, m.Records = m.GetPositions()[:1], m.GetRecords()[:len(m.GetRecords())/len(m.GetPositions())]
		}
	})
}}

func TestEveryLookupOfAGroupHasTheSameShape(t *testing.T) {
	holds(t, func(w *world) error {
		small(w)
		if err := w.sameShapes("heavy", "light", "gone", "absent"); err != nil {
			return err
		}
		return w.sameShapes("heavy,light", "other,absent", "absent,missing", "gone,heavy")
	}, unpadded)
}

func TestEveryLookupOfABigGroupHasTheSameShape(t *testing.T) {
	w := start(t, "", nil)
	big(w)
	w.must(w.sameShapes("heavy", "light", "gone", "absent"))
}

func TestRowsThatSpillShowInNoLookup(t *testing.T) {
	w := start(t, "", nil)
	small(w)
	w.insert("light", 1, 30_000)
	w.must(w.sameShapes("heavy", "light", "absent"))
}
