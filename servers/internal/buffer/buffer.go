// Package buffer pools the byte slices that records pass through.
package buffer

import (
	"math/bits"
	"sync"
	"weak"
)

// smallest is the size class, as a power of two, that serves all small requests.
const smallest = 17

var (
	pools [bits.UintSize]sync.Pool

	// A sync.Pool hides a buffer from the other processors, and each would get a huge one of its own.
	// So those above Small are on shared lists, until the collector takes them.
	big struct {
		sync.Mutex
		free [bits.UintSize][]weak.Pointer[Buffer]
	}
)

// Buffer is a pooled slice. Its spare capacity holds what was there before.
type Buffer struct {
	Data []byte
}

// Get returns an empty buffer with room for size bytes.
func Get(size int) *Buffer {
	class := max(bits.Len(uint(max(size, 1)-1)), smallest)
	if size > Small {
		return getBig(class)
	}
	if b, ok := pools[class].Get().(*Buffer); ok {
		return b
	}
	return &Buffer{make([]byte, 0, 1<<class)}
}

func getBig(class int) *Buffer {
	if b := reuseBig(class); b != nil {
		return b
	}
	data := make([]byte, 1<<class)
	preferHugePages(data)
	return &Buffer{data[:0]}
}

func reuseBig(class int) (b *Buffer) {
	big.Lock()
	defer big.Unlock()
	for free := &big.free[class]; b == nil && len(*free) > 0; *free = (*free)[:len(*free)-1] {
		b = (*free)[len(*free)-1].Value()
	}
	return b
}

// Extend lengthens the buffer by n bytes of any content, and returns them.
func (b *Buffer) Extend(n int) []byte {
	end := len(b.Data) + n
	if end > cap(b.Data) {
		bigger := Get(end)
		b.Data, bigger.Data = append(bigger.Data, b.Data...), b.Data
		bigger.Free()
	}
	b.Data = b.Data[:end]
	return b.Data[end-n:]
}

// Free ends the use of the buffer, and of every slice of it.
func (b *Buffer) Free() {
	b.Data = b.Data[:0]
	class := bits.Len(uint(cap(b.Data))) - 1
	if 1<<class <= Small {
		pools[class].Put(b)
		return
	}
	big.Lock()
	defer big.Unlock()
	big.free[class] = append(big.free[class], weak.Make(b))
}
