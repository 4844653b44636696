package wire

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

func TestErrorsKeepTheirKindAcrossTwoHops(t *testing.T) {
	hop := func(err error) error { return fromStatus(t.Context(), "IWS", ToStatus(err)) }
	for _, kind := range kinds {
		sent := fmt.Errorf("%w: detail", kind.err)
		got := hop(hop(sent))
		for _, other := range kinds {
			if errors.Is(got, other.err) != (other.name == kind.name) || got.Error() != sent.Error() {
				t.Errorf("%s arrived as %q, and errors.Is is wrong about %s", kind.name, got, other.name)
			}
		}
	}
	sent := &DeniedError{Access_ACCESS_WRITE, 0xabc}
	if got, ok := errors.AsType[*DeniedError](hop(hop(sent))); !ok || *got != *sent {
		t.Errorf("got %v, want %v", got, sent)
	}
}

func TestCancellationIsTheCallersOnlyIfItsContextEnded(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancelled := status.Error(codes.Canceled, "gone")
	if err := fromStatus(ctx, "SSS", cancelled); !errors.Is(err, ErrUnavailable) {
		t.Errorf("a server that went away gave %v", err)
	}
	cancel()
	if err := fromStatus(ctx, "SSS", cancelled); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call gave %v", err)
	}
}

func decode(data []byte, m proto.Message) error {
	return newCodec().Unmarshal(mem.BufferSlice{mem.SliceBuffer(data)}, m)
}

func TestCodecRefusesMessagesThatExplode(t *testing.T) {
	emptyRuns := bytes.Repeat([]byte{6<<3 | 2, 0}, maxElements)
	nested := protowire.AppendBytes([]byte{7<<3 | 2}, emptyRuns)
	if err := decode(nested, &CommitRequest{}); !errors.Is(err, ErrLimit) {
		t.Errorf("a million empty runs gave %v", err)
	}
	big, err := proto.Marshal(&CommitRequest{Puts: []*Group{{Header: emptyRuns}}})
	if err := errors.Join(err, decode(big, &CommitRequest{})); err != nil {
		t.Errorf("a big header gave %v", err)
	}
}

func FuzzElementsCoversWhatIsDecoded(f *testing.F) {
	f.Add([]byte{7<<3 | 2, 4, 6<<3 | 2, 0, 6<<3 | 2, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		req := &CommitRequest{}
		count := elements(data, req.ProtoReflect().Descriptor())
		_ = proto.Unmarshal(data, req) // what it allocated before failing counts too
		decoded := len(req.GetPuts()) + len(req.GetDeletes())
		for _, group := range req.GetPuts() {
			decoded += len(group.GetRuns())
		}
		if decoded > count {
			t.Fatalf("counted %d of %d elements", count, decoded)
		}
	})
}

// replica answers with its id as the version, or is down.
type replica struct {
	IWS
	id uint64
}

func (r *replica) Status(context.Context, *StatusRequest) (*StatusReply, error) {
	if r.id == 0 {
		return nil, ErrUnavailable
	}
	return &StatusReply{Replica: r.id}, nil
}

func (r *replica) NonceBlind(_ context.Context, _ *NonceBlindRequest, send Send[Witnesses]) error {
	return send(&Witnesses{Version: r.id})
}

func TestTicketsReachTheirIssuer(t *testing.T) {
	router := RouteTickets(nil, &replica{id: 1}, &replica{}, &replica{id: 3})
	for id, want := range []error{ErrTicket, nil, ErrUnavailable, nil, nil, ErrTicket} {
		if id == 4 {
			router = RouteTickets(nil, &replica{id: 1}, &replica{id: 4}) // from here on all replicas answer
		}
		ticket := make([]byte, TicketSize)
		binary.LittleEndian.PutUint64(ticket, uint64(id))
		err := router.NonceBlind(t.Context(), &NonceBlindRequest{Claims: []*Claim{{Ticket: ticket}}}, func(w *Witnesses) error {
			if w.GetVersion() != uint64(id) {
				t.Errorf("replica %d got the ticket of %d", w.GetVersion(), id)
			}
			return nil
		})
		if !errors.Is(err, want) {
			t.Errorf("ticket of %d: got %v, want %v", id, err, want)
		}
	}
}
