package view

import (
	"context"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/pmcdb/pmcdb/servers/wire"
)

// A recorder collects the events of all three servers. Every message has a
// server at one end, so intercepting the servers misses none.
type recorder struct {
	skip func(proto.Message) bool

	mu     sync.Mutex
	events View
}

// take returns the events recorded since the last call.
func (r *recorder) take() View {
	r.mu.Lock()
	defer r.mu.Unlock()
	events := r.events
	r.events = nil
	return events
}

// interceptors returns the options that record one server.
func (r *recorder) interceptors(server wire.Role) []grpc.ServerOption {
	begin := func(ctx context.Context, method string) call {
		return call{r, Event{Caller: wire.CallerOf(ctx).Role, Server: server, Method: shortMethod(method)}}
	}
	return []grpc.ServerOption{
		grpc.ChainUnaryInterceptor(func(ctx context.Context, req any, info *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
			c := begin(ctx, info.FullMethod)
			c.record(req, false)
			reply, err := next(ctx, req)
			if err == nil {
				c.record(reply, true)
			}
			return reply, c.fail(err)
		}),
		grpc.ChainStreamInterceptor(func(srv any, stream grpc.ServerStream, info *grpc.StreamServerInfo, next grpc.StreamHandler) error {
			c := begin(stream.Context(), info.FullMethod)
			return c.fail(next(srv, recordedStream{stream, c}))
		}),
	}
}

type call struct {
	*recorder
	event Event
}

func (c call) record(message any, reply bool) {
	m, ok := message.(proto.Message)
	if !ok || c.skip != nil && c.skip(m) {
		return
	}
	// The servers reuse their buffers, so the message must be copied.
	c.event.Reply, c.event.Message = reply, proto.Clone(m)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.events = append(c.events, c.event)
}

// fail records an error's status, which travels as a message does.
func (c call) fail(err error) error {
	if err != nil {
		c.record(status.Convert(err).Proto(), true)
	}
	return err
}

type recordedStream struct {
	grpc.ServerStream
	call call
}

func (s recordedStream) SendMsg(m any) error {
	s.call.record(m, true)
	return s.ServerStream.SendMsg(m)
}

func (s recordedStream) RecvMsg(m any) error {
	err := s.ServerStream.RecvMsg(m)
	if err == nil {
		s.call.record(m, false)
	}
	return err
}
