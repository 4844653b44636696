//go:build !purego

package mask

import "slices"

//go:noescape
func scatterXOR(arrangement, records, pads *byte, positions *uint32, count, width int)

// scatter is scatterPortable with prefetching, which Go cannot express.
func scatter(arrangement, records, pads []byte, move Move) {
	count, width := len(move.Positions), move.Width
	if count == 0 || width == 0 || width%BlockSize != 0 || move.StoredWidth != width {
		scatterPortable(arrangement, records, pads, move)
		return
	}
	// The assembly checks no bounds.
	_, _, _ = arrangement[(int(slices.Max(move.Positions))+1)*width-1], records[count*width-1], pads[count*width-1]
	scatterXOR(&arrangement[0], &records[0], &pads[0], &move.Positions[0], count, width)
}
