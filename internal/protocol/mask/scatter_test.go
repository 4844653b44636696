package mask

import (
	"bytes"
	"testing"
)

func TestShufflePlacesEachRecord(t *testing.T) {
	for _, width := range []struct{ stored, now int }{{16, 16}, {48, 48}, {144, 144}, {1040, 1040}, {32, 80}, {21, 21}} {
		for _, count := range []int{1, 16, 17, 700} {
			move := Move{StoredWidth: width.stored, Width: width.now}
			places := 2*count + 1
			for i := range count {
				move.Positions = append(move.Positions, uint32((places-1+2*i)%places))
			}
			records, pads := random(1, count*width.stored), random(2, count*width.now)
			got, want := random(3, places*width.now), random(3, places*width.now)
			for i, position := range move.Positions {
				place := want[int(position)*width.now:][:width.now]
				copy(place, pads[i*width.now:])
				for j := range width.stored {
					place[j] ^= records[i*width.stored+j]
				}
			}
			if Shuffle(got, records, pads, move); !bytes.Equal(got, want) {
				t.Errorf("%d records of widths %v are misplaced", count, width)
			}
		}
	}
}

func TestShuffleStaysInBounds(t *testing.T) {
	const width = 2 * BlockSize
	for name, size := range map[string]struct{ arrangement, records, pads int }{
		"arrangement": {3*width - 1, 2 * width, 2 * width},
		"records":     {3 * width, 2*width - 1, 2 * width},
		"pads":        {3 * width, 2 * width, 2*width - 1},
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("a slice that is too short went unnoticed")
				}
			}()
			Shuffle(make([]byte, size.arrangement), make([]byte, size.records), make([]byte, size.pads),
				Move{Positions: []uint32{2, 0}, StoredWidth: width, Width: width})
		})
	}
}
