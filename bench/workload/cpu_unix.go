//go:build unix

package workload

import (
	"syscall"
	"time"
)

// cpuTime returns what all of this process's threads have used.
func cpuTime() (time.Duration, error) {
	var usage syscall.Rusage
	err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()), err
}
