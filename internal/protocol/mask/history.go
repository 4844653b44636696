package mask

import "crypto/sha256"

// Link is the hash of one sealed message, such as a head.
type Link [16]byte

// LinkOf hashes a sealed message.
func LinkOf(sealed []byte) Link {
	sum := sha256.Sum256(sealed)
	return Link(sum[:])
}

// HeadID is a hash of a head and of all the heads before it. The zero HeadID comes before the first.
type HeadID [16]byte

// Next returns the id of the following head, which has the given link.
func (id HeadID) Next(link Link) HeadID {
	var both [len(id) + len(link)]byte
	copy(both[copy(both[:], id[:]):], link[:])
	return HeadID(LinkOf(both[:]))
}
