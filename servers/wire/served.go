package wire

import (
	"context"

	"google.golang.org/grpc"
)

// RegisterIWS serves service on a server made with [ServerOptions]. The server's
// interceptors must put the [Caller] in each call's context.
func RegisterIWS(server grpc.ServiceRegistrar, service IWS) {
	RegisterIWSServer(server, servedIWS{service})
}

type servedIWS struct{ service IWS }

func (s servedIWS) Begin(ctx context.Context, req *BeginRequest) (*Snapshot, error) {
	return answer(s.service.Begin(ctx, req))
}

func (s servedIWS) Renew(ctx context.Context, req *Lease) (*Empty, error) {
	return answer(s.service.Renew(ctx, req))
}

func (s servedIWS) Release(ctx context.Context, req *Lease) (*Empty, error) {
	return answer(s.service.Release(ctx, req))
}

func (s servedIWS) Shape(ctx context.Context, req *ShapeRequest) (*ShapeReply, error) {
	return answer(s.service.Shape(ctx, req))
}

func (s servedIWS) Lookup(ctx context.Context, req *LookupRequest) (*LookupReply, error) {
	return answer(s.service.Lookup(ctx, req))
}

func (s servedIWS) Groups(req *GroupsRequest, stream IWS_GroupsServer) error {
	return ToStatus(s.service.Groups(stream.Context(), req, stream.Send))
}

func (s servedIWS) List(req *ListRequest, stream IWS_ListServer) error {
	return ToStatus(s.service.List(stream.Context(), req, stream.Send))
}

func (s servedIWS) Commit(stream IWS_CommitServer) error {
	return serveUpload(stream, s.service.Commit)
}

func (s servedIWS) Outcome(ctx context.Context, req *Lease) (*CommitReply, error) {
	return answer(s.service.Outcome(ctx, req))
}

func (s servedIWS) Self(ctx context.Context, req *Empty) (*User, error) {
	return answer(s.service.Self(ctx, req))
}

func (s servedIWS) ChangeUser(ctx context.Context, req *UserChange) (*Empty, error) {
	return answer(s.service.ChangeUser(ctx, req))
}

func (s servedIWS) Users(ctx context.Context, req *Empty) (*UserList, error) {
	return answer(s.service.Users(ctx, req))
}

func (s servedIWS) SetKey(ctx context.Context, req *KeyChange) (*Empty, error) {
	return answer(s.service.SetKey(ctx, req))
}

func (s servedIWS) PreShuffle(req *PreShuffleRequest, stream IWS_PreShuffleServer) error {
	return ToStatus(s.service.PreShuffle(stream.Context(), req, stream.Send))
}

func (s servedIWS) NonceBlind(req *NonceBlindRequest, stream IWS_NonceBlindServer) error {
	return ToStatus(s.service.NonceBlind(stream.Context(), req, stream.Send))
}

func (s servedIWS) Status(ctx context.Context, req *StatusRequest) (*StatusReply, error) {
	return answer(s.service.Status(ctx, req))
}

func (s servedIWS) Retire(ctx context.Context, req *RetireRequest) (*RetireReply, error) {
	return answer(s.service.Retire(ctx, req))
}

// RegisterSSS serves service on a server made with [ServerOptions]. The server's
// interceptors must put the [Caller] in each call's context.
func RegisterSSS(server grpc.ServiceRegistrar, service SSS) {
	RegisterSSSServer(server, servedSSS{service})
}

type servedSSS struct{ service SSS }

func (s servedSSS) Search(req *SearchRequest, stream SSS_SearchServer) error {
	return ToStatus(s.service.Search(stream.Context(), req, stream.Send))
}

func (s servedSSS) Fetch(req *FetchRequest, stream SSS_FetchServer) error {
	return ToStatus(s.service.Fetch(stream.Context(), req, stream.Send))
}

func (s servedSSS) Stage(stream SSS_StageServer) error {
	return serveUpload(stream, s.service.Stage)
}

func (s servedSSS) Collect(ctx context.Context, req *CollectRequest) (*Empty, error) {
	return answer(s.service.Collect(ctx, req))
}

func (s servedSSS) Check(ctx context.Context, req *Empty) (*Empty, error) {
	return answer(s.service.Check(ctx, req))
}

func (s servedSSS) Witness(ctx context.Context, req *Empty) (*Testimony, error) {
	return answer(s.service.Witness(ctx, req))
}

func (s servedSSS) ChangeUser(ctx context.Context, req *UserChange) (*Empty, error) {
	return answer(s.service.ChangeUser(ctx, req))
}

func (s servedSSS) Users(ctx context.Context, req *Empty) (*UserList, error) {
	return answer(s.service.Users(ctx, req))
}

// RegisterRSS serves service on a server made with [ServerOptions]. The server's
// interceptors must put the [Caller] in each call's context.
func RegisterRSS(server grpc.ServiceRegistrar, service RSS) {
	RegisterRSSServer(server, servedRSS{service})
}

type servedRSS struct{ service RSS }

func (s servedRSS) Shuffle(stream RSS_ShuffleServer) error {
	return ToStatus(s.service.Shuffle(stream.Context(), stream.Recv, stream.Send))
}
