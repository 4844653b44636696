package mask

import (
	"crypto/subtle"
	"runtime"
)

func scatterPortable(arrangement, records, pads []byte, move Move) {
	for i, position := range move.Positions {
		if i%warmRecords == 0 && len(arrangement) > cacheBytes {
			warm(arrangement, move.Positions[i:min(i+warmRecords, len(move.Positions))], move.Width)
		}
		place := arrangement[int(position)*move.Width:][:move.Width]
		subtle.XORBytes(place, records[:move.StoredWidth], pads)
		if move.StoredWidth < move.Width {
			copy(place[move.StoredWidth:], pads[move.StoredWidth:])
		}
		records, pads = records[move.StoredWidth:], pads[move.Width:]
	}
}

const (
	warmRecords = 32
	cacheLine   = 64
	cacheBytes  = 512 << 10
)

// warm reads the start of some records, so that the processor waits for their
// memory all at once instead of one after another.
func warm(arrangement []byte, positions []uint32, width int) {
	var sum byte
	for _, position := range positions {
		place := arrangement[int(position)*width:][:min(width, 4*cacheLine)]
		for i := 0; i < len(place); i += cacheLine {
			sum += place[i]
		}
		sum += place[len(place)-1]
	}
	runtime.KeepAlive(sum)
}
