package wire

import (
	"fmt"

	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// maxElements bounds the values in one message. Two bytes on the wire can decode
// to a hundred in memory, so the message's size alone is no bound.
const maxElements = 1 << 20

// codec is gRPC's protobuf codec, with that bound.
type codec struct {
	encoding.CodecV2
}

func newCodec() codec { return codec{encoding.GetCodecV2(grpcproto.Name)} }

func (c codec) Unmarshal(data mem.BufferSlice, v any) error {
	m, ok := v.(proto.Message)
	if !ok || data.Len() <= maxElements {
		return c.CodecV2.Unmarshal(data, v)
	}
	whole := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer whole.Free()
	if elements(whole.ReadOnlyData(), m.ProtoReflect().Descriptor()) > maxElements {
		return fmt.Errorf("%w: a message has more than %d elements", ErrLimit, maxElements)
	}
	return proto.Unmarshal(whole.ReadOnlyData(), m)
}

// elements counts up to the first malformed field, where decoding stops too. No
// message of ours contains its own kind, so the recursion is shallow.
func elements(data []byte, kind protoreflect.MessageDescriptor) (count int) {
	for len(data) > 0 && count <= maxElements {
		number, wireType, size := protowire.ConsumeField(data)
		if size < 0 {
			break
		}
		count++
		if field := kind.Fields().ByNumber(number); field != nil && wireType == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(data)
			body, _ := protowire.ConsumeBytes(data[tag:])
			if field.Message() != nil {
				count += elements(body, field.Message())
			} else if field.Kind() == protoreflect.Uint64Kind { // packed: a byte may become eight
				count += len(body) / 8
			}
		}
		data = data[size:]
	}
	return count
}
