package buffer

import (
	"context"

	"golang.org/x/sync/semaphore"
)

// Small is the most that one call may hold without asking a Budget.
const Small = 4 << 20

// Budget makes calls that need much memory take turns.
type Budget struct {
	bytes *semaphore.Weighted
}

// NewBudget returns a budget of so many bytes, which no one request may exceed.
func NewBudget(bytes int64) *Budget { return &Budget{semaphore.NewWeighted(bytes)} }

// Acquire waits until size bytes are free.
func (b *Budget) Acquire(ctx context.Context, size int) error {
	if size <= Small {
		return nil
	}
	return b.bytes.Acquire(ctx, int64(size))
}

// TryAcquire takes size bytes if they are free now.
func (b *Budget) TryAcquire(size int) bool { return size <= Small || b.bytes.TryAcquire(int64(size)) }

// Release gives back what was acquired.
func (b *Budget) Release(size int) {
	if size > Small {
		b.bytes.Release(int64(size))
	}
}
