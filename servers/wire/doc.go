// Package wire is the contract between the client and the three servers: the
// messages, the [SSS], [IWS] and [RSS] interfaces, and their typed errors.
//
// The services implement the interfaces directly, so an in-process call is a
// method call. [NewSSSRemote] and [RegisterSSS], and their kin, carry the same
// interfaces over gRPC. The .proto files document each call; regenerate their
// code with
//
//	go generate ./servers/...
//
// # Who owns a message
//
// A callee never changes a request, and is done with it when the call returns
// or when it next calls Recv. Replies may share memory with a server's caches
// and are read-only, except that the caller owns the record bytes from Search
// and Fetch. What one server streams to another is valid only until Send returns.
package wire

//go:generate go run github.com/bufbuild/buf/cmd/buf@v1.75.0 generate
