package client_test

import (
	"context"
	"math/rand/v2"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// replayer is a server that says only what an honest one has said, or would say
// of an earlier version, but says it at the wrong time.
type replayer struct {
	mu     sync.Mutex
	random *rand.Rand
	// server is "IWS" or "SSS".
	server string
	// said has every message that was sent, whole or as part of another, by kind.
	said map[protoreflect.FullName][]protoreflect.Message
	// While lying, each message is tampered with one time in odds.
	lying bool
	odds  int
	// past is the version from which it answers, and claimed the one that the last request was for.
	past, claimed uint64
	pretending    bool
	newest        uint64
	// leases are those that were really given.
	leases []*wire.Lease
}

// wrap puts the replayer before a client's servers. It only listens to a client that is not its victim.
func (r *replayer) wrap(servers client.Servers, victim bool) client.Servers {
	hooks := wire.Hooks{Tap: func(_ context.Context, e wire.Event) error {
		r.mu.Lock()
		defer r.mu.Unlock()
		if s, ok := e.Message.(*wire.Snapshot); ok && victim && s.GetLease() != nil {
			r.leases = append(r.leases, proto.CloneOf(s.GetLease()))
		}
		if !strings.HasPrefix(e.Method, r.server) {
			return nil
		}
		if e.Reply {
			r.remember(proto.Clone(e.Message).ProtoReflect())
		}
		if victim && r.lying && e.Reply {
			r.reply(e.Message.ProtoReflect())
		} else if victim && r.lying {
			r.request(e.Message)
		}
		return nil
	}}
	return client.Servers{SSS: wire.WrapSSS(servers.SSS, hooks), IWS: wire.WrapIWS(servers.IWS, hooks)}
}

// parts returns a message and all those inside it.
func parts(m protoreflect.Message) []protoreflect.Message {
	all := []protoreflect.Message{m}
	for i := range m.Descriptor().Fields().Len() {
		switch field := m.Descriptor().Fields().Get(i); {
		case field.Message() == nil || !m.Has(field):
		case field.IsList():
			for j := range m.Get(field).List().Len() {
				all = append(all, parts(m.Get(field).List().Get(j).Message())...)
			}
		default:
			all = append(all, parts(m.Get(field).Message())...)
		}
	}
	return all
}

// kind tells messages apart by type, and groups and counters also by what they are of,
// so that a part is mostly replaced by its own former self.
func kind(m protoreflect.Message) protoreflect.FullName {
	name := string(m.Descriptor().FullName())
	for _, key := range []protoreflect.Name{"index", "prefix", "table"} {
		if field := m.Descriptor().Fields().ByName(key); field != nil {
			name += "/" + m.Get(field).String()
		}
	}
	return protoreflect.FullName(name)
}

func (r *replayer) remember(m protoreflect.Message) {
	for _, part := range parts(m) {
		for _, name := range []protoreflect.FullName{kind(part), part.Descriptor().FullName()} {
			r.said[name] = append(r.said[name], part)
		}
	}
}

// request may have the honest server answer from the past, with working tickets and proofs.
func (r *replayer) request(request proto.Message) {
	r.pretending = false
	if commit, ok := request.(*wire.CommitRequest); ok {
		commit.BaseVersion = 0
	}
	m := request.ProtoReflect()
	field := m.Descriptor().Fields().ByName("version")
	if begin, _ := request.(*wire.BeginRequest); field == nil || begin.GetLock() || r.random.IntN(r.odds) > 0 {
		return
	}
	if r.claimed = m.Get(field).Uint(); r.claimed == 0 {
		r.claimed = r.newest
	}
	r.pretending = r.random.IntN(4) > 0
	m.Set(field, protoreflect.ValueOfUint64(r.past))
}

func (r *replayer) reply(m protoreflect.Message) {
	if field := m.Descriptor().Fields().ByName("version"); r.pretending && field != nil {
		m.Set(field, protoreflect.ValueOfUint64(r.claimed))
	}
	if r.random.IntN(2*r.odds) > 0 {
		return
	}
	all := parts(m)
	part := all[r.random.IntN(len(all))*r.random.IntN(2)]
	earlier := r.said[kind(part)]
	if len(earlier) == 0 || r.random.IntN(5) == 0 {
		earlier = r.said[part.Descriptor().FullName()]
	}
	old := proto.Clone(earlier[r.random.IntN(len(earlier))].Interface()).ProtoReflect()
	// All of its fields, or about half of them.
	whole := r.random.IntN(2) == 0
	for i := range part.Descriptor().Fields().Len() {
		switch field := part.Descriptor().Fields().Get(i); {
		case !whole && r.random.IntN(2) == 0:
		case old.Has(field):
			part.Set(field, old.Get(field))
		default:
			part.Clear(field)
		}
	}
}
