// Package failpoint names the steps at which a test can stop or fail the
// program. Only Go code can arm a point, through [Set]: no flag, variable or
// file does, so in a binary that never calls Set they are inert.
package failpoint

import (
	"slices"
	"sync/atomic"
)

// Point is a named step.
type Point struct {
	name string
}

var (
	names []string
	hook  atomic.Pointer[func(name string) error]
)

// New declares a point. Call it only to initialise a package-level variable.
func New(name string) Point {
	names = append(names, name)
	return Point{name}
}

// Hit marks that the program has reached p. The caller must treat an error as
// a failure of the step.
func (p Point) Hit() error {
	if h := hook.Load(); h != nil {
		return (*h)(p.name)
	}
	return nil
}

// Names lists the points of all linked packages.
func Names() []string { return slices.Sorted(slices.Values(names)) }

// Set has every point call h, which may fail the step, block, or kill the
// process. It returns a function that puts the previous hook back.
func Set(h func(name string) error) (restore func()) {
	previous := hook.Swap(&h)
	return func() { hook.Store(previous) }
}
