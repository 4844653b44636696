package atomicfile

import (
	"context"
	"os"
	"time"
)

// LockDir excludes other callers, in any process, until unlock is called or the
// process ends. It leaves no file behind.
func LockDir(ctx context.Context, dir string) (unlock func(), err error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	for lockedByOther(f) {
		select {
		case <-ctx.Done():
			f.Close()
			return nil, ctx.Err()
		case <-time.After(5 * time.Millisecond):
		}
	}
	return func() { f.Close() }, nil
}
