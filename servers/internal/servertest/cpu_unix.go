//go:build unix

package servertest

import (
	"syscall"
	"testing"
	"time"
)

// CPUTime returns what the process has used so far.
func CPUTime(t testing.TB) time.Duration {
	var usage syscall.Rusage
	OK(t, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
