package sqlstore

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/store"
)

func TestTheLogIsCopiedBeforeACommitHasTo(t *testing.T) {
	path := filepath.Join(t.TempDir(), "sss.db")
	runs, err := OpenRuns(path)
	if err != nil {
		t.Fatal(err)
	}
	defer runs.Close()
	var parts []store.Part
	for run := range 3 * checkpointBytes / 2 / store.PartSize {
		parts = append(parts, store.Part{Run: mask.RunID(run + 1), Table: 1, Data: make([]byte, store.PartSize)})
	}
	if err := runs.Write(t.Context(), store.Set("marks", []byte{1}), parts, false); err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		info, err := os.Stat(path)
		if err != nil || time.Now().After(deadline) {
			t.Fatalf("the runs stayed in the log: %v", err)
		}
		if info.Size() >= checkpointBytes {
			return
		}
	}
}
