// Package buffer pools the byte slices that records pass through.
package buffer

import (
	"math/bits"
	"sync"
)

// smallest is the size class, as a power of two, that serves all small requests.
const smallest = 17

var pools [bits.UintSize]sync.Pool

// Buffer is a pooled slice. Its spare capacity holds what was there before.
type Buffer struct {
	Data []byte
}

// Get returns an empty buffer with room for size bytes.
func Get(size int) *Buffer {
	class := max(bits.Len(uint(max(size, 1)-1)), smallest)
	if b, ok := pools[class].Get().(*Buffer); ok {
		return b
	}
	data := make([]byte, 1<<class)
	if size > Small {
		preferHugePages(data)
	}
	return &Buffer{data[:0]}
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
	pools[bits.Len(uint(cap(b.Data)))-1].Put(b)
}
