package wire

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Errors that errors.Is recognises over either transport.
var (
	// ErrDenied means a wrong role, an unknown user, or a [DeniedError].
	ErrDenied = errors.New("permission denied")
	// ErrRevoked means that the admin has revoked the caller.
	ErrRevoked = errors.New("user is revoked")
	// ErrBusy means that another writer kept the lock for the whole wait.
	ErrBusy = errors.New("database is locked")
	// ErrStale means that a commit came after the snapshot that wants the lock.
	ErrStale = errors.New("snapshot is stale")
	// ErrFenced means that the epoch lost the lock and can commit no more.
	ErrFenced = errors.New("write lease was lost")
	// ErrExpired means that the version was collected. Start from a new snapshot.
	ErrExpired = errors.New("snapshot has expired")
	// ErrTicket means that a ticket is used, expired or unknown. Repeat the lookup.
	ErrTicket = errors.New("ticket is not valid")
	// ErrNoRun means that the SSS lacks a run. If the version that names it is
	// still readable, the store is damaged; otherwise it was collected.
	ErrNoRun = errors.New("run is missing")
	// ErrCorrupt means that a store or a peer gave data that cannot be right.
	ErrCorrupt = errors.New("data is damaged")
	// ErrMismatch means that the stores are of different databases or ages.
	ErrMismatch = errors.New("stores do not belong together")
	// ErrFormat means that a store was written by a newer release.
	ErrFormat = errors.New("store format is not supported")
	// ErrNoKey means that the IWS lacks a generation of s2.
	ErrNoKey = errors.New("key generation is not installed")
	// ErrForgotten means that an epoch is too old for its outcome to be known.
	ErrForgotten = errors.New("outcome is no longer recorded")
	// ErrInvalid means that a request is malformed.
	ErrInvalid = errors.New("invalid request")
	// ErrLimit means that a request is past one of the limits.
	ErrLimit = errors.New("limit exceeded")
	// ErrStore means that a server's storage failed, as when its disk is full.
	ErrStore = errors.New("store failed")
	// ErrUnavailable means that a server or its store could not be reached. The
	// call may or may not have taken effect.
	ErrUnavailable = errors.New("server is unavailable")
)

// kinds gives each error its name on the wire, which must never change.
var kinds = []struct {
	err  error
	name string
	code codes.Code
}{
	{ErrDenied, "denied", codes.PermissionDenied},
	{ErrRevoked, "revoked", codes.PermissionDenied},
	{ErrBusy, "busy", codes.Aborted},
	{ErrStale, "stale", codes.Aborted},
	{ErrFenced, "fenced", codes.Aborted},
	{ErrExpired, "expired", codes.FailedPrecondition},
	{ErrTicket, "ticket", codes.FailedPrecondition},
	{ErrNoRun, "no-run", codes.NotFound},
	{ErrCorrupt, "corrupt", codes.DataLoss},
	{ErrMismatch, "mismatch", codes.FailedPrecondition},
	{ErrFormat, "format", codes.FailedPrecondition},
	{ErrNoKey, "no-key", codes.FailedPrecondition},
	{ErrForgotten, "forgotten", codes.NotFound},
	{ErrInvalid, "invalid", codes.InvalidArgument},
	{ErrLimit, "limit", codes.ResourceExhausted},
	{ErrUnavailable, "unavailable", codes.Unavailable},
	{ErrStore, "store", codes.Internal},
}

// DeniedError says which grant the caller lacks. It is an [ErrDenied].
type DeniedError struct {
	Access Access
	Table  uint64 // zero if the grant is not about one table
}

func (e *DeniedError) Error() string {
	access := strings.ToLower(strings.TrimPrefix(e.Access.String(), "ACCESS_"))
	if e.Table == 0 {
		return fmt.Sprintf("%v: no %s grant", ErrDenied, access)
	}
	return fmt.Sprintf("%v: no %s grant on table %016x", ErrDenied, access, e.Table)
}

func (e *DeniedError) Unwrap() error { return ErrDenied }

// remoteError is a peer's error: its words, its kind and its gRPC status.
type remoteError struct {
	text   string
	kind   error
	status *status.Status
}

func (e *remoteError) Error() string              { return e.text }
func (e *remoteError) Unwrap() error              { return e.kind }
func (e *remoteError) GRPCStatus() *status.Status { return e.status }

// ToStatus turns an error into the gRPC status that preserves its kind. The
// registered services do so themselves; an interceptor that refuses a call needs it.
func ToStatus(err error) error {
	if err == nil {
		return nil
	}
	for _, kind := range kinds {
		if !errors.Is(err, kind.err) {
			continue
		}
		detail := &ErrorDetail{Kind: kind.name}
		if denied, ok := errors.AsType[*DeniedError](err); ok {
			detail.Missing = &Grant{Access: denied.Access, Table: denied.Table}
		}
		plain := status.New(kind.code, strings.ToValidUTF8(err.Error(), "?"))
		if detailed, err := plain.WithDetails(detail); err == nil {
			return detailed.Err()
		}
		return plain.Err()
	}
	if known, ok := status.FromError(err); ok {
		return known.Err()
	}
	return status.FromContextError(err).Err()
}

// fromStatus is the inverse of ToStatus for a call to the named server.
func fromStatus(ctx context.Context, server string, err error) error {
	if err == nil {
		return nil
	}
	s := status.Convert(err)
	if kind := detailedKind(s); kind != nil {
		return &remoteError{s.Message(), kind, s}
	}
	var kind error
	switch s.Code() {
	case codes.Canceled, codes.DeadlineExceeded:
		kind = endedBy(ctx, s.Code())
	case codes.Unavailable:
		kind = ErrUnavailable
	case codes.PermissionDenied, codes.Unauthenticated:
		kind = ErrDenied
	case codes.ResourceExhausted:
		kind = ErrLimit
	case codes.Unimplemented:
		kind = errors.ErrUnsupported
	default:
		return &remoteError{server + ": " + s.Message(), nil, s}
	}
	return &remoteError{fmt.Sprintf("%s: %v: %s", server, kind, s.Message()), kind, s}
}

// endedBy tells the caller's own cancellation from a server that went away.
func endedBy(ctx context.Context, code codes.Code) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if _, limited := ctx.Deadline(); limited && code == codes.DeadlineExceeded {
		return context.DeadlineExceeded
	}
	return ErrUnavailable
}

func detailedKind(s *status.Status) error {
	for _, d := range s.Details() {
		detail, ok := d.(*ErrorDetail)
		if !ok {
			continue
		}
		if missing := detail.GetMissing(); missing != nil {
			return &DeniedError{missing.GetAccess(), missing.GetTable()}
		}
		for _, kind := range kinds {
			if kind.name == detail.GetKind() {
				return kind.err
			}
		}
	}
	return nil
}
