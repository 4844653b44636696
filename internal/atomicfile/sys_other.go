//go:build !unix

package atomicfile

import (
	"io/fs"
	"os"
)

func keepOwner(string, fs.FileInfo) {}

func lockedByOther(*os.File, bool) bool { return false }
