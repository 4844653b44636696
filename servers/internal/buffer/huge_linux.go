package buffer

import "golang.org/x/sys/unix"

// preferHugePages spares a shuffle a walk of the page tables for every record.
func preferHugePages(data []byte) {
	_ = unix.Madvise(data, unix.MADV_HUGEPAGE) // only a hint, which a kernel may not know
}
