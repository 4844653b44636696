// Package pages is the storage under a scratch: a SQLite VFS whose files are in memory.
//
// An [Image] is a database file that never changes, and that any number of connections
// read at once. Each connection's [File] starts as an image, and copies a page only
// to write it. Those copies are its overlay. Dropping the overlay undoes all that the
// connection wrote, and freezing it makes the next image, which shares every other page.
//
// The package knows SQLite's file format, https://sqlite.org/fileformat2.html, well
// enough to tell which rows an overlay has changed, and which pages are free.
package pages

// #include "pages.h"
import "C"

import (
	"encoding/binary"
	"sync"
	"sync/atomic"
	"unsafe"

	_ "github.com/mattn/go-sqlite3" // links SQLite
)

// Size is the size of a page in bytes.
const Size = C.PM_BLOCK

// Image is an immutable database file. Its memory is not Go's: whoever makes or holds
// one must release it.
type Image struct {
	tree    C.pm_tree
	holders atomic.Int64
}

func newImage(tree C.pm_tree) *Image {
	m := &Image{tree: tree}
	return m.Hold()
}

// Blank returns the image of a database with no schema. It needs no release.
var Blank = sync.OnceValue(func() *Image {
	page := make([]byte, Size)
	copy(page, "SQLite format 3\x00")
	binary.BigEndian.PutUint16(page[16:], Size)
	copy(page[18:], []byte{1, 1, 0, 64, 32, 32}) // no WAL, no reserved bytes, the fixed payload fractions
	binary.BigEndian.PutUint32(page[28:], 1)     // pages
	binary.BigEndian.PutUint32(page[44:], 4)     // schema format
	binary.BigEndian.PutUint32(page[56:], 1)     // UTF-8
	page[fileHeader] = tableLeaf
	binary.BigEndian.PutUint16(page[fileHeader+5:], Size) // where the cells begin
	var tree C.pm_tree
	if C.pm_tree_write(&tree, (*C.uchar)(&page[0]), Size, 0) == 0 {
		panic(errNoMemory)
	}
	return newImage(tree)
})

// Hold adds a holder. The caller must be one already, or be sure of one.
func (m *Image) Hold() *Image {
	m.holders.Add(1)
	return m
}

// Release frees, with the last holder, the pages that no other image or file has.
func (m *Image) Release() {
	if m.holders.Add(-1) == 0 {
		tree := m.tree
		m.tree = C.pm_tree{}
		C.pm_tree_release(&tree)
	}
}

// Pages returns the length of the file, and how many of its pages take memory.
func (m *Image) Pages() (all, used int64) { return int64(m.tree.size) / Size, int64(m.tree.blocks) }

// Bytes is the memory that the image's pages take, some of which other images share.
func (m *Image) Bytes() int64 { return int64(m.tree.blocks) * Size }

// page returns a page by SQLite's number, which starts at 1, or nil if it takes no memory.
func page(tree *C.pm_tree, number uint32) *[Size]byte {
	index, part := number-1, unsafe.Pointer(tree.root)
	for level := C.PM_LEVELS - 1; part != nil && level >= 0; level-- {
		part = (*C.pm_node)(part).below[index>>(C.PM_FAN_BITS*level)%C.PM_FAN]
	}
	if part == nil {
		return nil
	}
	return (*[Size]byte)(unsafe.Pointer(&(*C.pm_block)(part).data))
}
