// Package view records what each server of a local deployment sees: every
// message that it receives or sends over gRPC, and its files.
package view

import (
	"iter"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/pmcdb/pmcdb/servers/wire"
)

// An Event is one message between a caller and a server. Both have seen it.
type Event struct {
	Caller, Server wire.Role
	Method         string // such as "IWS.Lookup"
	Reply          bool
	Message        proto.Message
}

// Receiver returns the party that the message went to.
func (e Event) Receiver() wire.Role {
	if e.Reply {
		return e.Caller
	}
	return e.Server
}

// A View is a series of events. Those of one call are in order.
type View []Event

// Of returns the events that one party took part in, as caller or as server.
func (v View) Of(party wire.Role) View {
	var seen View
	for _, e := range v {
		if e.Caller == party || e.Server == party {
			seen = append(seen, e)
		}
	}
	return seen
}

// Bytes returns the view's messages as they travel, one after another.
func (v View) Bytes() (encoded []byte, err error) {
	for _, e := range v {
		if encoded, err = (proto.MarshalOptions{}).MarshalAppend(encoded, e.Message); err != nil {
			return nil, err
		}
	}
	return encoded, nil
}

// Messages yields the view's messages of type M.
func Messages[M proto.Message](v View) iter.Seq[M] {
	return func(yield func(M) bool) {
		for _, e := range v {
			if m, ok := e.Message.(M); ok && !yield(m) {
				return
			}
		}
	}
}

// shortMethod turns "/pmcdb.v1.IWS/Lookup" into "IWS.Lookup".
func shortMethod(full string) string {
	return strings.Replace(full[strings.LastIndexByte(full, '.')+1:], "/", ".", 1)
}
