package wire

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc"
)

const (
	// window is a fixed flow-control window. Fixing it also stops gRPC's bandwidth
	// probes, which add a ping to every small call.
	window = 8 << 20
	// socketBuffer lets a typical group cross in one system call.
	socketBuffer = 256 << 10
	// maxStreams bounds one connection's calls; further ones wait at the caller.
	maxStreams = 1024
	// workers keep the stacks that they have grown. A call that finds none idle
	// gets a new goroutine.
	workers = 8
)

// DialOptions returns what a connection to any of the servers needs, apart
// from its credentials.
func DialOptions() []grpc.DialOption {
	return []grpc.DialOption{
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(MaxMessage), grpc.ForceCodecV2(newCodec())),
		grpc.WithReadBufferSize(socketBuffer),
		grpc.WithWriteBufferSize(socketBuffer),
		grpc.WithStaticStreamWindowSize(window),
		grpc.WithStaticConnWindowSize(4 * window),
	}
}

// ServerOptions returns what any of the servers needs, apart from its
// credentials and interceptors.
func ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.MaxRecvMsgSize(MaxMessage),
		grpc.ForceServerCodecV2(newCodec()),
		grpc.MaxConcurrentStreams(maxStreams),
		grpc.NumStreamWorkers(workers),
		grpc.ReadBufferSize(socketBuffer),
		grpc.WriteBufferSize(socketBuffer),
		grpc.StaticStreamWindowSize(window),
		grpc.StaticConnWindowSize(4 * window),
	}
}

func answer[R any](reply *R, err error) (*R, error) { return reply, ToStatus(err) }

func serveUpload[Q, R any](stream grpc.ClientStreamingServer[Q, R], serve func(context.Context, Recv[Q]) (*R, error)) error {
	reply, err := serve(stream.Context(), stream.Recv)
	if err != nil {
		return ToStatus(err)
	}
	return stream.SendAndClose(reply)
}

func callUnary[Q, R any](ctx context.Context, server string,
	call func(context.Context, *Q, ...grpc.CallOption) (*R, error), req *Q,
) (*R, error) {
	reply, err := call(ctx, req)
	return reply, fromStatus(ctx, server, err)
}

func callDownload[Q, R any](ctx context.Context, server string,
	open func(context.Context, *Q, ...grpc.CallOption) (grpc.ServerStreamingClient[R], error), req *Q, send Send[R],
) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := open(ctx, req)
	if err != nil {
		return fromStatus(ctx, server, err)
	}
	return download(ctx, server, stream.Recv, send)
}

func callUpload[Q, R any](ctx context.Context, server string,
	open func(context.Context, ...grpc.CallOption) (grpc.ClientStreamingClient[Q, R], error), recv Recv[Q],
) (*R, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := open(ctx)
	if err != nil {
		return nil, fromStatus(ctx, server, err)
	}
	if err := upload(ctx, server, recv, stream.Send); err != nil {
		return nil, err
	}
	reply, err := stream.CloseAndRecv()
	return reply, fromStatus(ctx, server, err)
}

// callExchange sends everything before it receives anything.
func callExchange[Q, R any](ctx context.Context, server string,
	open func(context.Context, ...grpc.CallOption) (grpc.BidiStreamingClient[Q, R], error), recv Recv[Q], send Send[R],
) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := open(ctx)
	if err != nil {
		return fromStatus(ctx, server, err)
	}
	if err := upload(ctx, server, recv, stream.Send); err != nil {
		return err
	}
	if err := stream.CloseSend(); err != nil {
		return fromStatus(ctx, server, err)
	}
	return download(ctx, server, stream.Recv, send)
}

// upload stops without an error if the server ends the call early: gRPC gives
// the reason to the next receive.
func upload[M any](ctx context.Context, server string, from Recv[M], to Send[M]) error {
	for {
		message, err := from()
		if err == io.EOF { //nolint:errorlint // a failure that wraps EOF is no clean end
			return nil
		} else if err != nil {
			return err
		}
		if err := to(message); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fromStatus(ctx, server, err)
		}
	}
}

func download[M any](ctx context.Context, server string, from Recv[M], to Send[M]) error {
	for {
		message, err := from()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fromStatus(ctx, server, err)
		}
		if err := to(message); err != nil {
			return err
		}
	}
}
