package wire

import "context"

// WrapIWS returns service with hooks applied to every call.
func WrapIWS(service IWS, hooks Hooks) IWS { return &wrappedIWS{service, hooks} }

type wrappedIWS struct {
	service IWS
	hooks   Hooks
}

func (w *wrappedIWS) Begin(ctx context.Context, req *BeginRequest) (*Snapshot, error) {
	return hookUnary(ctx, &w.hooks, "IWS.Begin", w.service.Begin, req)
}

func (w *wrappedIWS) Renew(ctx context.Context, req *Lease) (*Empty, error) {
	return hookUnary(ctx, &w.hooks, "IWS.Renew", w.service.Renew, req)
}

func (w *wrappedIWS) Release(ctx context.Context, req *Lease) (*Empty, error) {
	return hookUnary(ctx, &w.hooks, "IWS.Release", w.service.Release, req)
}

func (w *wrappedIWS) Shape(ctx context.Context, req *ShapeRequest) (*ShapeReply, error) {
	return hookUnary(ctx, &w.hooks, "IWS.Shape", w.service.Shape, req)
}

func (w *wrappedIWS) Lookup(ctx context.Context, req *LookupRequest) (*LookupReply, error) {
	return hookUnary(ctx, &w.hooks, "IWS.Lookup", w.service.Lookup, req)
}

func (w *wrappedIWS) Groups(ctx context.Context, req *GroupsRequest, send Send[GroupBatch]) error {
	return hookDownload(ctx, &w.hooks, "IWS.Groups", w.service.Groups, req, send)
}

func (w *wrappedIWS) List(ctx context.Context, req *ListRequest, send Send[GroupBatch]) error {
	return hookDownload(ctx, &w.hooks, "IWS.List", w.service.List, req, send)
}

func (w *wrappedIWS) Commit(ctx context.Context, recv Recv[CommitRequest]) (*CommitReply, error) {
	return hookUpload(ctx, &w.hooks, "IWS.Commit", w.service.Commit, recv)
}

func (w *wrappedIWS) Outcome(ctx context.Context, req *Lease) (*CommitReply, error) {
	return hookUnary(ctx, &w.hooks, "IWS.Outcome", w.service.Outcome, req)
}

func (w *wrappedIWS) Self(ctx context.Context, req *Empty) (*User, error) {
	return hookUnary(ctx, &w.hooks, "IWS.Self", w.service.Self, req)
}

func (w *wrappedIWS) ChangeUser(ctx context.Context, req *UserChange) (*Empty, error) {
	return hookUnary(ctx, &w.hooks, "IWS.ChangeUser", w.service.ChangeUser, req)
}

func (w *wrappedIWS) Users(ctx context.Context, req *Empty) (*UserList, error) {
	return hookUnary(ctx, &w.hooks, "IWS.Users", w.service.Users, req)
}

func (w *wrappedIWS) SetKey(ctx context.Context, req *KeyChange) (*Empty, error) {
	return hookUnary(ctx, &w.hooks, "IWS.SetKey", w.service.SetKey, req)
}

func (w *wrappedIWS) PreShuffle(ctx context.Context, req *PreShuffleRequest, send Send[Pads]) error {
	return hookDownload(ctx, &w.hooks, "IWS.PreShuffle", w.service.PreShuffle, req, send)
}

func (w *wrappedIWS) NonceBlind(ctx context.Context, req *NonceBlindRequest, send Send[Witnesses]) error {
	return hookDownload(ctx, &w.hooks, "IWS.NonceBlind", w.service.NonceBlind, req, send)
}

func (w *wrappedIWS) Status(ctx context.Context, req *StatusRequest) (*StatusReply, error) {
	return hookUnary(ctx, &w.hooks, "IWS.Status", w.service.Status, req)
}

func (w *wrappedIWS) Retire(ctx context.Context, req *RetireRequest) (*RetireReply, error) {
	return hookUnary(ctx, &w.hooks, "IWS.Retire", w.service.Retire, req)
}

// WrapSSS returns service with hooks applied to every call.
func WrapSSS(service SSS, hooks Hooks) SSS { return &wrappedSSS{service, hooks} }

type wrappedSSS struct {
	service SSS
	hooks   Hooks
}

func (w *wrappedSSS) Search(ctx context.Context, req *SearchRequest, send Send[SearchReply]) error {
	return hookDownload(ctx, &w.hooks, "SSS.Search", w.service.Search, req, send)
}

func (w *wrappedSSS) Fetch(ctx context.Context, req *FetchRequest, send Send[FetchReply]) error {
	return hookDownload(ctx, &w.hooks, "SSS.Fetch", w.service.Fetch, req, send)
}

func (w *wrappedSSS) Stage(ctx context.Context, recv Recv[StageRequest]) (*Empty, error) {
	return hookUpload(ctx, &w.hooks, "SSS.Stage", w.service.Stage, recv)
}

func (w *wrappedSSS) Collect(ctx context.Context, req *CollectRequest) (*Empty, error) {
	return hookUnary(ctx, &w.hooks, "SSS.Collect", w.service.Collect, req)
}

func (w *wrappedSSS) Check(ctx context.Context, req *Empty) (*Empty, error) {
	return hookUnary(ctx, &w.hooks, "SSS.Check", w.service.Check, req)
}

func (w *wrappedSSS) Witness(ctx context.Context, req *Empty) (*Testimony, error) {
	return hookUnary(ctx, &w.hooks, "SSS.Witness", w.service.Witness, req)
}

func (w *wrappedSSS) ChangeUser(ctx context.Context, req *UserChange) (*Empty, error) {
	return hookUnary(ctx, &w.hooks, "SSS.ChangeUser", w.service.ChangeUser, req)
}

func (w *wrappedSSS) Users(ctx context.Context, req *Empty) (*UserList, error) {
	return hookUnary(ctx, &w.hooks, "SSS.Users", w.service.Users, req)
}

// WrapRSS returns service with hooks applied to every call.
func WrapRSS(service RSS, hooks Hooks) RSS { return &wrappedRSS{service, hooks} }

type wrappedRSS struct {
	service RSS
	hooks   Hooks
}

func (w *wrappedRSS) Shuffle(ctx context.Context, recv Recv[Records], send Send[Records]) error {
	return hookExchange(ctx, &w.hooks, "RSS.Shuffle", w.service.Shuffle, recv, send)
}
