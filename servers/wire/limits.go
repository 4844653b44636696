package wire

import "time"

// Limits that every server enforces, with [ErrLimit].
const (
	// ChunkSize is the payload at which a sender should start a new message.
	ChunkSize = 1 << 20
	// MaxSealed bounds a header, a catalog or a table's counters.
	MaxSealed = 128 << 20
	// MaxMessage bounds one gRPC message.
	MaxMessage = MaxSealed + 4<<20
	// MaxBatch bounds the lookups in a LookupRequest or SearchRequest.
	MaxBatch = 1024
	// MaxItems bounds the groups or runs named in any other one message.
	MaxItems = 1 << 16
	// MaxRuns bounds the runs of a group.
	MaxRuns = 256
	// MaxWidth bounds a record.
	MaxWidth = 1 << 20
	// MaxGroup bounds a run, and a group's records times its greatest width.
	MaxGroup = 2 << 30
	// MaxCommit bounds the headers and descriptions of one commit.
	MaxCommit = 2 << 30
	// MaxTickets bounds one user's unused tickets on one replica of the IWS.
	MaxTickets = 1 << 16
	// MaxPins bounds one user's pins.
	MaxPins = 4096
)

// How long things last unless renewed. Renew at a third of the time.
const (
	// LockTTL is shorter than SQLite's default busy timeout, so that a writer
	// outwaits one that has died.
	LockTTL = 3 * time.Second
	// PinTTL is the life of a pin.
	PinTTL = 30 * time.Second
	// TicketTTL is the life of a ticket, which cannot be renewed.
	TicketTTL = time.Minute
	// Grace is how long a superseded version stays readable with no pin.
	Grace = 2 * time.Second
)

// Layout returns the number of records in a group's arrangement, and their
// width, which is that of the widest run.
func Layout(runs []*Run) (records, width int) {
	for _, run := range runs {
		records += int(run.GetRecords())
		width = max(width, int(run.GetWidth()))
	}
	return records, width
}
