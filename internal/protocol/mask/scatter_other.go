//go:build !amd64 || purego

package mask

func scatter(arrangement, records, pads []byte, move Move) {
	scatterPortable(arrangement, records, pads, move)
}
