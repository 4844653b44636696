package buffer

import (
	"runtime"
	"testing"
	"weak"
)

func TestBigBufferServesOneUserAtATime(t *testing.T) {
	first := Get(Small + 1)
	first.Extend(10)
	first.Free()
	got := make(chan *Buffer)
	go func() { got <- Get(Small + 2) }()
	if again := <-got; again != first || len(again.Data) != 0 {
		t.Error("another goroutine did not get the freed buffer, empty")
	}
	if Get(Small+1) == first {
		t.Error("a buffer in use was given out")
	}
}

func TestIdleBigBufferIsCollected(t *testing.T) {
	b := Get(4 * Small)
	idle := weak.Make(b)
	b.Free()
	runtime.GC()
	if idle.Value() != nil {
		t.Error("an idle buffer outlived a collection")
	}
	if room := cap(Get(4 * Small).Data); room < 4*Small {
		t.Errorf("the next buffer has room for %d bytes", room)
	}
}
