package sqlstore

import (
	"context"
	"encoding/binary"
)

// SQLite copies its write-ahead log into the file within whichever commit fills it, and that copy is
// about two fifths of all that a store writes. So a goroutine does it earlier, beside the commits.
// SQLite's own checkpoint remains for a log that grows faster than that.
const (
	checkpointBytes = 8 << 20
	// logBytes is where SQLite's own begins, and how much of its file a log keeps for the next round.
	logBytes = 4 * checkpointBytes
)

// bytes is the length of the log: the header has its page size at offset 14, and its frames at 16.
func (s *logStamp) bytes() int64 {
	var words [16]byte
	binary.NativeEndian.PutUint64(words[:], s[1])
	binary.NativeEndian.PutUint64(words[8:], s[2])
	return int64(binary.NativeEndian.Uint16(words[6:])) * int64(binary.NativeEndian.Uint32(words[8:]))
}

// checkpointSoon follows a write.
func (d *db) checkpointSoon() {
	now := d.cache.stamp()
	if now.header.bytes() >= checkpointBytes && d.checkpointing.CompareAndSwap(false, true) {
		go d.checkpoint()
	}
}

// checkpoint reports no error: the log loses nothing, and the next write tries again.
func (d *db) checkpoint() {
	defer d.checkpointing.Store(false)
	ctx := context.Background()
	copyLog := func(c *conn) error {
		c.letGo()
		var busy, logged, copied int
		return c.query(ctx, "PRAGMA wal_checkpoint(PASSIVE)", nil, []any{&busy, &logged, &copied}, firstRow)
	}
	if d.with(ctx, copyLog) != nil {
		return
	}
	// The log starts again only once all of it is copied, so writers wait for the little that they have added.
	d.writing.Lock()
	defer d.writing.Unlock()
	_ = d.with(ctx, copyLog)
}
