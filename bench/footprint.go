package main

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"
)

// treeSize adds up a file, or all the files in a folder.
func treeSize(root string) (total int64, err error) {
	err = filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			total += info.Size()
		}
		return err
	})
	return total, err
}

var ownMemory = regexp.MustCompile(`Rss(?:Anon|Shmem):\s*(\d+) kB`)

// watchMemory samples a process until peak is called, which gives 0 except on Linux. It
// leaves out mapped files: the resident size counts those again for every connection.
func watchMemory(pid int) (peak func() int64) {
	stop, result := make(chan struct{}), make(chan int64)
	go func() {
		var most int64
		for {
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
			var now int64
			for _, match := range ownMemory.FindAllSubmatch(status, -1) {
				kilobytes, _ := strconv.ParseInt(string(match[1]), 10, 64)
				now += kilobytes << 10
			}
			most = max(most, now)
			select {
			case <-stop:
				result <- most
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
	}()
	return func() int64 {
		close(stop)
		return <-result
	}
}
