package open

import (
	"context"
	"errors"
	"io"
	"sync"
)

// A registry shares one open value per key, and closes it with its last user.
type registry[K comparable, V io.Closer] struct {
	mu      sync.Mutex
	entries map[K]*entry[V]
}

type entry[V io.Closer] struct {
	users int
	// ready is closed once value or err is set.
	ready chan struct{}
	value V
	err   error
}

// acquire returns the value for key, which it opens if there is none or if
// stale says so. Those who hold a stale value keep it.
func (r *registry[K, V]) acquire(ctx context.Context, key K, stale func(V) bool, open func() (V, error)) (V, func() error, error) {
	var none V
	for {
		e, first := r.join(key)
		release := sync.OnceValue(func() error { return r.leave(key, e) })
		if first {
			e.value, e.err = open()
			close(e.ready)
		} else if err := await(ctx, e.ready); err != nil {
			return none, nil, errors.Join(err, release())
		}
		if e.err == nil && (first || stale == nil || !stale(e.value)) {
			return e.value, release, nil
		}
		r.evict(key, e)
		_ = release() // a stale value's last error concerns data that is gone
		// Another caller's cancellation is not this one's.
		interrupted := errors.Is(e.err, context.Canceled) || errors.Is(e.err, context.DeadlineExceeded)
		if e.err != nil && (first || !interrupted) {
			return none, nil, e.err
		}
	}
}

func await(ctx context.Context, ready <-chan struct{}) error {
	select {
	case <-ready:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (r *registry[K, V]) join(key K) (e *entry[V], first bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.entries == nil {
		r.entries = map[K]*entry[V]{}
	}
	e, found := r.entries[key]
	if !found {
		e = &entry[V]{ready: make(chan struct{})}
		r.entries[key] = e
	}
	e.users++
	return e, !found
}

func (r *registry[K, V]) evict(key K, e *entry[V]) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.entries[key] == e {
		delete(r.entries, key)
	}
}

func (r *registry[K, V]) leave(key K, e *entry[V]) error {
	r.mu.Lock()
	e.users--
	last := e.users == 0
	if last && r.entries[key] == e {
		delete(r.entries, key)
	}
	r.mu.Unlock()
	if !last || e.err != nil {
		return nil
	}
	return e.value.Close()
}
