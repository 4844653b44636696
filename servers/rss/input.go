package rss

import (
	"fmt"
	"io"

	"github.com/pmcdb/pmcdb/servers/wire"
)

// input cuts the SSS's stream into records.
type input struct {
	recv   wire.Recv[wire.Records]
	data   []byte // what is left of the last message
	joined []byte // a record that straddled two messages
}

var errLength = fmt.Errorf("%w: the SSS's records do not fit the group", wire.ErrCorrupt)

// fill waits for more data, and reports whether there is any.
func (in *input) fill() (bool, error) {
	for len(in.data) == 0 {
		message, err := in.recv()
		if err == io.EOF { //nolint:errorlint // a failure that wraps EOF is no clean end
			return false, nil
		} else if err != nil {
			return false, err
		}
		in.data = message.GetData()
	}
	return true, nil
}

// next returns from one to limit records, valid until the next call.
func (in *input) next(width, limit int) ([]byte, error) {
	for in.joined = in.joined[:0]; len(in.joined) < width; {
		if more, err := in.fill(); err != nil {
			return nil, err
		} else if !more {
			return nil, errLength
		}
		if len(in.joined) == 0 && len(in.data) >= width {
			return in.take(min(len(in.data)/width, limit) * width), nil
		}
		in.joined = append(in.joined, in.take(min(len(in.data), width-len(in.joined)))...)
	}
	return in.joined, nil
}

func (in *input) take(n int) (taken []byte) {
	taken, in.data = in.data[:n], in.data[n:]
	return taken
}

// end checks that nothing is left over.
func (in *input) end() error {
	more, err := in.fill()
	if more {
		return errLength
	}
	return err
}
