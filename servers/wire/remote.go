package wire

import (
	"context"

	"google.golang.org/grpc"
)

// NewIWSRemote returns the IWS at the other end of conn, which must have been
// made with [DialOptions].
func NewIWSRemote(conn grpc.ClientConnInterface) IWS { return remoteIWS{NewIWSClient(conn)} }

type remoteIWS struct{ stub IWSClient }

func (r remoteIWS) Begin(ctx context.Context, req *BeginRequest) (*Snapshot, error) {
	return callUnary(ctx, "IWS", r.stub.Begin, req)
}

func (r remoteIWS) Renew(ctx context.Context, req *Lease) (*Empty, error) {
	return callUnary(ctx, "IWS", r.stub.Renew, req)
}

func (r remoteIWS) Release(ctx context.Context, req *Lease) (*Empty, error) {
	return callUnary(ctx, "IWS", r.stub.Release, req)
}

func (r remoteIWS) Shape(ctx context.Context, req *ShapeRequest) (*ShapeReply, error) {
	return callUnary(ctx, "IWS", r.stub.Shape, req)
}

func (r remoteIWS) Lookup(ctx context.Context, req *LookupRequest) (*LookupReply, error) {
	return callUnary(ctx, "IWS", r.stub.Lookup, req)
}

func (r remoteIWS) Groups(ctx context.Context, req *GroupsRequest, send Send[GroupBatch]) error {
	return callDownload(ctx, "IWS", r.stub.Groups, req, send)
}

func (r remoteIWS) List(ctx context.Context, req *ListRequest, send Send[GroupBatch]) error {
	return callDownload(ctx, "IWS", r.stub.List, req, send)
}

func (r remoteIWS) Commit(ctx context.Context, recv Recv[CommitRequest]) (*CommitReply, error) {
	return callUpload(ctx, "IWS", r.stub.Commit, recv)
}

func (r remoteIWS) Outcome(ctx context.Context, req *Lease) (*CommitReply, error) {
	return callUnary(ctx, "IWS", r.stub.Outcome, req)
}

func (r remoteIWS) Self(ctx context.Context, req *Empty) (*User, error) {
	return callUnary(ctx, "IWS", r.stub.Self, req)
}

func (r remoteIWS) ChangeUser(ctx context.Context, req *UserChange) (*Empty, error) {
	return callUnary(ctx, "IWS", r.stub.ChangeUser, req)
}

func (r remoteIWS) Users(ctx context.Context, req *Empty) (*UserList, error) {
	return callUnary(ctx, "IWS", r.stub.Users, req)
}

func (r remoteIWS) SetKey(ctx context.Context, req *KeyChange) (*Empty, error) {
	return callUnary(ctx, "IWS", r.stub.SetKey, req)
}

func (r remoteIWS) PreShuffle(ctx context.Context, req *PreShuffleRequest, send Send[Pads]) error {
	return callDownload(ctx, "IWS", r.stub.PreShuffle, req, send)
}

func (r remoteIWS) NonceBlind(ctx context.Context, req *NonceBlindRequest, send Send[Witnesses]) error {
	return callDownload(ctx, "IWS", r.stub.NonceBlind, req, send)
}

func (r remoteIWS) Status(ctx context.Context, req *StatusRequest) (*StatusReply, error) {
	return callUnary(ctx, "IWS", r.stub.Status, req)
}

func (r remoteIWS) Retire(ctx context.Context, req *RetireRequest) (*RetireReply, error) {
	return callUnary(ctx, "IWS", r.stub.Retire, req)
}

// NewSSSRemote returns the SSS at the other end of conn, which must have been
// made with [DialOptions].
func NewSSSRemote(conn grpc.ClientConnInterface) SSS { return remoteSSS{NewSSSClient(conn)} }

type remoteSSS struct{ stub SSSClient }

func (r remoteSSS) Search(ctx context.Context, req *SearchRequest, send Send[SearchReply]) error {
	return callDownload(ctx, "SSS", r.stub.Search, req, send)
}

func (r remoteSSS) Fetch(ctx context.Context, req *FetchRequest, send Send[FetchReply]) error {
	return callDownload(ctx, "SSS", r.stub.Fetch, req, send)
}

func (r remoteSSS) Stage(ctx context.Context, recv Recv[StageRequest]) (*Empty, error) {
	return callUpload(ctx, "SSS", r.stub.Stage, recv)
}

func (r remoteSSS) Collect(ctx context.Context, req *CollectRequest) (*Empty, error) {
	return callUnary(ctx, "SSS", r.stub.Collect, req)
}

func (r remoteSSS) Check(ctx context.Context, req *Empty) (*Empty, error) {
	return callUnary(ctx, "SSS", r.stub.Check, req)
}

func (r remoteSSS) Witness(ctx context.Context, req *Empty) (*Testimony, error) {
	return callUnary(ctx, "SSS", r.stub.Witness, req)
}

func (r remoteSSS) ChangeUser(ctx context.Context, req *UserChange) (*Empty, error) {
	return callUnary(ctx, "SSS", r.stub.ChangeUser, req)
}

func (r remoteSSS) Users(ctx context.Context, req *Empty) (*UserList, error) {
	return callUnary(ctx, "SSS", r.stub.Users, req)
}

// NewRSSRemote returns the RSS at the other end of conn, which must have been
// made with [DialOptions].
func NewRSSRemote(conn grpc.ClientConnInterface) RSS { return remoteRSS{NewRSSClient(conn)} }

type remoteRSS struct{ stub RSSClient }

func (r remoteRSS) Shuffle(ctx context.Context, recv Recv[Records], send Send[Records]) error {
	return callExchange(ctx, "RSS", r.stub.Shuffle, recv, send)
}
