package atomicfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestCreateNeverOverwrites(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	err := CreateFrom(path, func(io.Writer) error { return Create(path, []byte("rival")) })
	if !errors.Is(err, fs.ErrExist) {
		t.Fatalf("got %v", err)
	}
	if got, _ := os.ReadFile(path); string(got) != "rival" {
		t.Errorf("the file holds %q", got)
	}
}

func TestFailedWriteLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	err := CreateFrom(filepath.Join(dir, "f"), func(io.Writer) error { return io.ErrShortWrite })
	if left, _ := os.ReadDir(dir); !errors.Is(err, io.ErrShortWrite) || len(left) != 0 {
		t.Errorf("got %v, and %v is left", err, left)
	}
}

func TestReplaceFollowsALink(t *testing.T) {
	target, link := filepath.Join(t.TempDir(), "target"), filepath.Join(t.TempDir(), "link")
	if err := errors.Join(Create(target, []byte("old")), os.Symlink(target, link), Replace(link, []byte("new"))); err != nil {
		t.Fatal(err)
	}
	got, _ := os.ReadFile(target)
	if info, _ := os.Stat(target); string(got) != "new" || info.Mode().Perm() != 0o600 {
		t.Errorf("the target holds %q with mode %v", got, info.Mode())
	}
}
