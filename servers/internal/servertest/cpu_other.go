//go:build !unix

package servertest

import (
	"testing"
	"time"
)

// CPUTime skips the benchmark.
func CPUTime(t testing.TB) time.Duration {
	t.Skip("no CPU clock on this system")
	return 0
}
