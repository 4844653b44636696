package wire

import (
	"context"
	"io"
)

// Send takes the next message of a streamed reply. An error ends the call,
// which returns it.
type Send[M any] = func(*M) error

// Recv yields the next message of a streamed request, and then io.EOF. Any
// other error abandons the call, which returns it.
type Recv[M any] = func() (*M, error)

// Messages returns a stream that yields the given messages.
func Messages[M any](messages ...*M) Recv[M] {
	return func() (*M, error) {
		if len(messages) == 0 {
			return nil, io.EOF
		}
		next := messages[0]
		messages = messages[1:]
		return next, nil
	}
}

// Directory is a server's own list of users. Only the admin may call it.
type Directory interface {
	ChangeUser(context.Context, *UserChange) (*Empty, error)
	Users(context.Context, *Empty) (*UserList, error)
}

// IWS is the index and witness service. [IWSServer] documents its calls.
type IWS interface {
	Directory
	Begin(context.Context, *BeginRequest) (*Snapshot, error)
	Renew(context.Context, *Lease) (*Empty, error)
	Release(context.Context, *Lease) (*Empty, error)
	Shape(context.Context, *ShapeRequest) (*ShapeReply, error)
	Lookup(context.Context, *LookupRequest) (*LookupReply, error)
	Groups(context.Context, *GroupsRequest, Send[GroupBatch]) error
	List(context.Context, *ListRequest, Send[GroupBatch]) error
	Commit(context.Context, Recv[CommitRequest]) (*CommitReply, error)
	Outcome(context.Context, *Lease) (*CommitReply, error)
	Self(context.Context, *Empty) (*User, error)
	SetKey(context.Context, *KeyChange) (*Empty, error)
	PreShuffle(context.Context, *PreShuffleRequest, Send[Pads]) error
	NonceBlind(context.Context, *NonceBlindRequest, Send[Witnesses]) error
	Status(context.Context, *StatusRequest) (*StatusReply, error)
	Retire(context.Context, *RetireRequest) (*RetireReply, error)
}

// SSS is the storage and search service. [SSSServer] documents its calls.
type SSS interface {
	Directory
	Search(context.Context, *SearchRequest, Send[SearchReply]) error
	Fetch(context.Context, *FetchRequest, Send[FetchReply]) error
	Stage(context.Context, Recv[StageRequest]) (*Empty, error)
	Collect(context.Context, *CollectRequest) (*Empty, error)
	Check(context.Context, *Empty) (*Empty, error)
	Witness(context.Context, *Empty) (*Testimony, error)
}

// RSS is the re-randomise and shuffle service. [RSSServer] documents its call.
type RSS interface {
	Shuffle(context.Context, Recv[Records], Send[Records]) error
}
