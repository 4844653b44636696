package ordered

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// ErrMalformed means that nodes do not form the tree that their root describes.
var ErrMalformed = errors.New("the ordered index is malformed")

func malformed(what string) error { return fmt.Errorf("%w: %s", ErrMalformed, what) }

// ID names a node. It is random, so it says nothing of the node's place.
type ID [8]byte

func newID() (id ID) {
	rand.Read(id[:])
	return id
}

// Entry is a row in a leaf.
type Entry struct {
	Key  Key
	Data []byte
	// Reference says that Data stands for a row that is stored elsewhere.
	Reference bool
}

// Stored nodes are padded to a whole number of pages, and all but a leaf with
// one wide row take exactly one, so their size hides how full they are.
const (
	pageSize   = 4096
	headerSize = len(ID{}) + 1 + 2
	pageRoom   = pageSize - headerSize
	// The root travels with every snapshot, so it is smaller.
	rootSize = 1024
	rootRoom = rootSize - headerSize - 2*8
)

// node is a leaf, at height 0, or a directory. Each entry of a directory has a
// child's id as Data, and as Key the child's fence: no key under it is lower,
// and none under an earlier child is as high. The first fence is not used.
type node struct {
	id      ID
	height  int
	entries []Entry
}

func (e Entry) child() ID { return ID(e.Data) }

// size is the most that the entry takes in a page.
func (e Entry) size() int { return 1 + len(e.Key) + 2 + len(e.Data) }

func sizeOf(entries []Entry) (size int) {
	for _, e := range entries {
		size += e.size()
	}
	return size
}

// childFor returns the position of the child under which a key belongs.
func (n *node) childFor(key Key) int {
	i, exact := slices.BinarySearchFunc(n.entries[1:], key, func(e Entry, key Key) int { return e.Key.compare(key) })
	if exact {
		return i + 1
	}
	return i
}

// appendTo adds the node to data, and pads that to a multiple of unit.
func (n *node) appendTo(data []byte, unit int) []byte {
	data = append(append(slices.Grow(data, unit), n.id[:]...), byte(n.height))
	data = binary.BigEndian.AppendUint16(data, uint16(len(n.entries)))
	for _, e := range n.entries {
		length := uint64(len(e.Data)) << 1
		if e.Reference {
			length |= 1
		}
		data = append(append(data, byte(len(e.Key))), e.Key...)
		data = append(binary.AppendUvarint(data, length), e.Data...)
	}
	return append(data, make([]byte, (unit-len(data)%unit)%unit)...)
}

// IDOf returns the id in a stored node.
func IDOf(data []byte) (id ID) {
	copy(id[:], data)
	return id
}

// Rows returns the entries of a stored node if it is a sound leaf, and otherwise none.
func Rows(data []byte) []Entry {
	n, err := decodeNode(data)
	if err != nil || n.height > 0 {
		return nil
	}
	return n.entries
}

// decodeNode returns a node that shares data's memory.
func decodeNode(data []byte) (*node, error) {
	if len(data) < headerSize {
		return nil, malformed("a node is missing")
	}
	n := &node{id: IDOf(data), height: int(data[len(ID{})])}
	count := int(binary.BigEndian.Uint16(data[headerSize-2:]))
	data = data[headerSize:]
	n.entries = make([]Entry, 0, min(count, len(data)/2))
	for range count {
		if len(data) == 0 || int(data[0]) >= len(data) {
			return nil, malformed("a key runs past its node")
		}
		end := 1 + int(data[0])
		e := Entry{Key: data[1:end:end]}
		length, used := binary.Uvarint(data[end:])
		if data = data[end+max(used, 0):]; used <= 0 || length>>1 > uint64(len(data)) || n.height > 0 && length>>1 != uint64(len(ID{})) {
			return nil, malformed("an entry runs past its node")
		}
		e.Data, e.Reference, data = slices.Clip(data[:length>>1]), length&1 == 1, data[length>>1:]
		if last := len(n.entries) - 1; last >= min(n.height, 1) && n.entries[last].Key.compare(e.Key) >= 0 {
			return nil, malformed("a node is out of order")
		}
		n.entries = append(n.entries, e)
	}
	return n, nil
}
