package wire

import (
	"context"

	"google.golang.org/protobuf/proto"
)

// Hooks change the calls that pass through [WrapSSS], [WrapIWS] or [WrapRSS].
type Hooks struct {
	// Caller, unless zero, is who makes the calls. It matters only in process.
	Caller Caller
	// Tap, unless nil, sees a copy of every message, which then travels on in
	// place of the original: a tap that keeps it must clone it. It may alter the
	// copy, or fail the call by returning an error.
	Tap func(context.Context, Event) error
}

// Event is one message on its way to or from a server.
type Event struct {
	Method  string // such as "IWS.Lookup"
	Reply   bool
	Message proto.Message
}

type message[M any] interface {
	*M
	proto.Message
}

func (h *Hooks) enter(ctx context.Context) context.Context {
	if h.Caller == (Caller{}) {
		return ctx
	}
	return WithCaller(ctx, h.Caller)
}

func tap[M any, P message[M]](ctx context.Context, h *Hooks, method string, reply bool, m P) (P, error) {
	if h.Tap == nil {
		return m, nil
	}
	m = proto.CloneOf(m)
	if err := h.Tap(ctx, Event{method, reply, m}); err != nil {
		return nil, err
	}
	return m, nil
}

func tapRecv[M any, P message[M]](ctx context.Context, h *Hooks, method string, recv Recv[M]) Recv[M] {
	if h.Tap == nil {
		return recv
	}
	return func() (*M, error) {
		m, err := recv()
		if err != nil {
			return nil, err
		}
		return tap(ctx, h, method, false, P(m))
	}
}

func tapSend[M any, P message[M]](ctx context.Context, h *Hooks, method string, send Send[M]) Send[M] {
	if h.Tap == nil {
		return send
	}
	return func(m *M) error {
		m, err := tap(ctx, h, method, true, P(m))
		if err != nil {
			return err
		}
		return send(m)
	}
}

func hookUnary[Q, R any, PQ message[Q], PR message[R]](ctx context.Context, h *Hooks, method string,
	call func(context.Context, *Q) (*R, error), req *Q,
) (*R, error) {
	ctx = h.enter(ctx)
	req, err := tap(ctx, h, method, false, PQ(req))
	if err != nil {
		return nil, err
	}
	reply, err := call(ctx, req)
	if err != nil {
		return nil, err
	}
	return tap(ctx, h, method, true, PR(reply))
}

func hookDownload[Q, R any, PQ message[Q], PR message[R]](ctx context.Context, h *Hooks, method string,
	call func(context.Context, *Q, Send[R]) error, req *Q, send Send[R],
) error {
	ctx = h.enter(ctx)
	req, err := tap(ctx, h, method, false, PQ(req))
	if err != nil {
		return err
	}
	return call(ctx, req, tapSend[R, PR](ctx, h, method, send))
}

func hookUpload[Q, R any, PQ message[Q], PR message[R]](ctx context.Context, h *Hooks, method string,
	call func(context.Context, Recv[Q]) (*R, error), recv Recv[Q],
) (*R, error) {
	ctx = h.enter(ctx)
	reply, err := call(ctx, tapRecv[Q, PQ](ctx, h, method, recv))
	if err != nil {
		return nil, err
	}
	return tap(ctx, h, method, true, PR(reply))
}

func hookExchange[Q, R any, PQ message[Q], PR message[R]](ctx context.Context, h *Hooks, method string,
	call func(context.Context, Recv[Q], Send[R]) error, recv Recv[Q], send Send[R],
) error {
	ctx = h.enter(ctx)
	return call(ctx, tapRecv[Q, PQ](ctx, h, method, recv), tapSend[R, PR](ctx, h, method, send))
}
