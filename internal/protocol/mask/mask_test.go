package mask

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"testing"
)

// reference is a stream as docs/format.md defines it, from the standard library alone.
func reference(key Key, seed Seed, size int) []byte {
	mac := hmac.New(sha256.New, key[:])
	mac.Write([]byte("pmcdb/v1 nonce keys"))
	derive, _ := aes.NewCipher(mac.Sum(nil)[:16])
	derive.Encrypt(seed[:], seed[:])
	block, _ := aes.NewCipher(seed[:])
	stream := make([]byte, size)
	cipher.NewCTR(block, make([]byte, 16)).XORKeyStream(stream, stream)
	return stream
}

func random(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func TestStreamIsAESInCounterMode(t *testing.T) {
	eachCipher(t, func(t *testing.T) {
		key, seed := Key{1}, Seed{2}
		want, stream := reference(key, seed, 1<<16), NewSecret(key).Stream(seed)
		for _, blocks := range []int{0, 1, 15, 16, 17, 127, 128, 129, 1500} {
			size, offset := blocks*BlockSize, 250*BlockSize
			src, got := random(3, size), make([]byte, size+1)
			stream.XOR(got, src, offset)
			subtle.XORBytes(src, src, want[offset:])
			if !bytes.Equal(got, append(src, 0)) {
				t.Errorf("XOR of %d blocks is wrong", blocks)
			}
		}
		positions := []uint32{7, 0, 19, 7}
		for _, width := range []int{16, 176, 512, 3200} {
			got := make([]byte, len(positions)*width)
			stream.XORAt(got, width, positions)
			for i, position := range positions {
				if !bytes.Equal(got[i*width:][:width], want[int(position)*width:][:width]) {
					t.Errorf("XORAt of width %d is wrong at position %d", width, position)
				}
			}
		}
	})
}

func TestWitnessIsAESWithFeedForward(t *testing.T) {
	eachCipher(t, func(t *testing.T) {
		const width, first, count = 48, 5, 300
		blind, stream := Blind(random(1, BlockSize)), NewSecret(Key{}).Stream(Seed{})
		nonces, got := reference(Key{}, Seed{}, (first+count)*width), make([]byte, count*WitnessSize)
		NonceBlind(got, &stream, blind, first, width)
		fixed, _ := aes.NewCipher([]byte("pmcdb/v1 witness"))
		for i := range count {
			x, want := make([]byte, BlockSize), make([]byte, BlockSize)
			subtle.XORBytes(x, blind[:], nonces[(first+i)*width:])
			fixed.Encrypt(want, x)
			subtle.XORBytes(want, want, x)
			if !bytes.Equal(got[i*WitnessSize:][:WitnessSize], want) {
				t.Fatalf("witness %d is wrong", i)
			}
		}
	})
}

func TestStoredVector(t *testing.T) {
	stream, got := NewSecret(Key{}).Stream(Seed{}), make([]byte, 32)
	stream.XOR(got, got, 0)
	if want := "f0a88b5425150e3c53fae7a32546456c09ffd54e165d5314873f9867a52c3246"; hex.EncodeToString(got) != want {
		t.Errorf("got %x, want %s", got, want)
	}
}

func TestSearchFindsATokenAfterAShuffle(t *testing.T) {
	const count, storedWidth, width = 500, 32, 64
	secret, token, blind := NewSecret(Key{1}), Token{9}, NewBlind()
	old, fresh := secret.Stream(NewSeed()), secret.Stream(NewSeed())
	move := Move{make([]uint32, count), storedWidth, width}
	Permute(move.Positions, NewSeed())
	plain := random(2, count*storedWidth)
	var want []uint32
	for i := 0; i < count; i += 71 {
		copy(plain[i*storedWidth:], token[:])
		want = append(want, move.Positions[i])
	}
	records, pads, arrangement := make([]byte, len(plain)), random(3, count*width), random(4, count*width)
	old.XOR(records, plain, 0)
	PreShuffle(pads, &old, &fresh, 0, move)
	Shuffle(arrangement, records, pads, move)
	witnesses := make([]byte, count*WitnessSize)
	NonceBlind(witnesses, &fresh, blind, 0, width)
	if got := Search(nil, arrangement, witnesses, blind.Query(token), 0, width); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Errorf("matched %v, want %v", got, want)
	}
	fresh.XOR(arrangement, arrangement, 0)
	for i, position := range move.Positions {
		extended := append(bytes.Clone(plain[i*storedWidth:][:storedWidth]), make([]byte, width-storedWidth)...)
		if !bytes.Equal(arrangement[int(position)*width:][:width], extended) {
			t.Fatalf("record %d did not survive", i)
		}
	}
}

func TestEveryPermutationIsAsLikely(t *testing.T) {
	const each, orders = 500, 24
	counts := map[[4]uint32]float64{}
	for seed := range slices.Chunk(random(1, each*orders*BlockSize), BlockSize) {
		var positions [4]uint32
		Permute(positions[:], Seed(seed))
		counts[positions]++
	}
	var chiSquare float64
	for _, n := range counts {
		chiSquare += (n - each) * (n - each) / each
	}
	if len(counts) != orders || chiSquare > 50 { // one in a thousand, for 23 degrees of freedom
		t.Errorf("%d orders, chi-square %.1f", len(counts), chiSquare)
	}
}

func TestPrefixFollowsTheHashFromItsTopBit(t *testing.T) {
	const hash = 0b101 << 61
	if p := Root.Child(1).Child(0).Child(1); p != PrefixOf(hash, 3) || p.Depth() != 3 || !p.Contains(hash) || p.Contains(hash>>1) {
		t.Errorf("prefix %b", p)
	}
	if PrefixOf(hash, 0) != Root || Prefix(0).Valid() || !PrefixOf(hash, MaxDepth).Valid() || PrefixOf(hash, MaxDepth).Child(0).Valid() {
		t.Error("the root or the depth limit is wrong")
	}
}

// BenchmarkPhases times the paper's four algorithms on a typical group.
func BenchmarkPhases(b *testing.B) {
	const count, width = 405, 176
	stream, move := NewSecret(Key{}).Stream(Seed{}), Move{make([]uint32, count), width, width}
	records, pads, out, witnesses := random(1, count*width), random(2, count*width), random(3, count*width), random(4, count*WitnessSize)
	Permute(move.Positions, Seed{})
	for name, phase := range map[string]func(){
		"Permute":    func() { Permute(move.Positions, Seed{}) },
		"PreShuffle": func() { PreShuffle(pads, &stream, &stream, 0, move) },
		"Shuffle":    func() { Shuffle(out, records, pads, move) },
		"NonceBlind": func() { NonceBlind(witnesses, &stream, Blind{}, 0, width) },
		"Search":     func() { Search(nil, records, witnesses, Query{}, 0, width) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				phase()
			}
		})
	}
}

func TestBinsGiveTheSameArrangement(t *testing.T) {
	const count, width = 1000, 48
	records, pads, positions := random(1, count*width), random(2, count*width), make([]uint32, count)
	Permute(positions, Seed{3})
	want := make([]byte, len(records))
	Shuffle(want, records, pads, Move{positions, width, width})
	for _, size := range []int{1, 100 * width, 2 * count * width} {
		bins, filled := NewBins(count, width, size), make([]byte, len(records))
		for first := 0; first < count; first += 250 {
			slots, ok := bins.Slots(positions[first : first+250])
			if !ok {
				t.Fatalf("bins of %d bytes refuse a permutation", size)
			}
			Shuffle(filled, records[first*width:], pads[first*width:], Move{slots, width, width})
		}
		var got []byte
		for bin := range bins.Len() {
			got = append(got, bins.Sort(make([]byte, max(size, width)), filled, bin)...)
		}
		if !bytes.Equal(got, want) {
			t.Errorf("bins of %d bytes give another arrangement", size)
		}
		for _, again := range []uint32{0, count - 1} {
			if _, ok := bins.Slots([]uint32{again}); ok {
				t.Errorf("bins of %d bytes take position %d twice", size, again)
			}
		}
	}
}
