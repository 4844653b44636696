package servers_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers"
	st "github.com/pmcdb/pmcdb/servers/internal/servertest"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func TestHalfARestoreIsRefusedAndNothingIsCollected(t *testing.T) {
	for _, file := range []string{servers.SSSFile, servers.IWSFile} {
		t.Run(file, func(t *testing.T) {
			dir := t.TempDir()
			c := st.Start(t, st.SQLite(dir), st.Options{}).Create()
			st.Must(c.Fill(0))(t)
			c.Close()
			backup := st.Must(os.ReadFile(filepath.Join(dir, file)))(t)
			c = st.Start(t, st.SQLite(dir), st.Options{}).Admin()
			st.Must(c.Fill(3))(t)
			st.Must(c.Fill(6))(t)
			c.Close()
			st.OK(t, os.WriteFile(filepath.Join(dir, file), backup, 0o600))

			c = st.Start(t, st.SQLite(dir), st.Options{}).Admin()
			runs := c.StoredRuns(t)
			st.Is(t, st.Err(c.First(0)), wire.ErrMismatch)
			st.Is(t, st.Err(c.Fetch()), wire.ErrMismatch)
			st.Is(t, st.Err(c.Fill(9)), wire.ErrMismatch)
			st.Is(t, c.Collect(true), wire.ErrMismatch)
			st.Equal(t, "runs", c.StoredRuns(t), runs)
		})
	}
}

func TestStoresOfAnotherDatabaseAreRefused(t *testing.T) {
	ours, theirs := filepath.Join(t.TempDir(), "odd ?#% name"), t.TempDir()
	st.OK(t, os.Mkdir(ours, 0o700))
	st.Is(t, st.Err(servers.OpenLocal(servers.Config{Dir: ours, ReadOnly: true})), wire.ErrStore)
	for _, dir := range []string{ours, theirs, ours} {
		st.OK(t, st.Must(servers.OpenLocal(servers.Config{Dir: dir}))(t).Close())
	}
	st.Is(t, st.Err(servers.OpenLocal(servers.Config{Dir: ours, Database: mask.DatabaseID{1}})), wire.ErrMismatch)
	st.OK(t, os.Rename(filepath.Join(theirs, servers.IWSFile), filepath.Join(ours, servers.IWSFile)))
	st.Is(t, st.Err(servers.OpenLocal(servers.Config{Dir: ours})), wire.ErrMismatch)
	st.Is(t, st.Err(servers.OpenLocal(servers.Config{Dir: theirs})), wire.ErrMismatch)
	st.Equal(t, "files", len(st.Must(os.ReadDir(theirs))(t)), 1)

	st.OK(t, os.WriteFile(filepath.Join(ours, servers.IWSFile), bytes.Repeat([]byte("junk"), 2000), 0o600))
	st.Is(t, st.Err(servers.OpenLocal(servers.Config{Dir: ours})), wire.ErrCorrupt)
}

func allFiles(t *testing.T, dir string) (all []byte) {
	t.Helper()
	for _, entry := range st.Must(os.ReadDir(dir))(t) {
		if !strings.HasSuffix(entry.Name(), "-shm") { // closing it would drop SQLite's locks
			all = append(all, st.Must(os.ReadFile(filepath.Join(dir, entry.Name())))(t)...)
		}
	}
	return all
}

func TestVacuumLeavesNoTraceAndShrinksTheFiles(t *testing.T) {
	dir := t.TempDir()
	c, other := st.Start(t, st.SQLite(dir), st.Options{}).Create(), st.Start(t, st.SQLite(dir), st.Options{}).Admin()
	w := c.Lock()
	run := w.Run(st.TableA, 0, 30_000, 3, 64)
	st.Must(w.Put(st.IndexA, mask.Root, "a retired header", run).Commit())(t)
	st.Must(c.Fill(0))(t)
	for range 20 { // enough for it to keep a read transaction open
		st.Must(other.First(0))(t)
	}
	traces := [][]byte{run.GetSeed(), []byte("a retired header"), w.Pieces[0].GetData()[:32]}
	for _, trace := range traces {
		st.Equal(t, "trace before", bytes.Contains(allFiles(t, dir), trace), true)
	}
	st.OK(t, c.Collect(true))
	after := allFiles(t, dir)
	for _, trace := range traces {
		st.Equal(t, "trace after", bytes.Contains(after, trace), false)
	}
	st.Equal(t, "small", len(after) < 200<<10, true)
	st.Must(c.Fill(3))(t)
	st.Equal(t, "rows seen by the other", st.Must(other.First(0))(t), 3)
}

func TestAReaderSeesEachCommitOfAnotherHandleAtOnce(t *testing.T) {
	stores := sqlite(t)
	writer, reader := st.Start(t, stores, st.Options{}).Create(), st.Start(t, stores, st.Options{}).Admin()
	for n := 0; n < 30; n += 3 {
		st.Must(writer.Fill(n))(t)
		for range n + 1 {
			st.Equal(t, "rows", st.Must(reader.First(0))(t), n)
		}
	}
}

func TestCollectionRunsByItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := st.Start(t, memory, st.Options{Automatic: true}).Create()
		st.Must(c.Fill(0))(t)
		st.Must(c.Fill(3))(t)
		time.Sleep(2 * wire.Grace)
		st.Equal(t, "runs within the IWS's grace", c.StoredRuns(t), 2)
		c.Advance(wire.Grace)
		time.Sleep(2 * wire.Grace)
		st.Equal(t, "runs after it", c.StoredRuns(t), 1)
	})
}

func TestWaitingWritersAreServedInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := st.Start(t, memory, st.Options{}).Create()
		holder, served := c.Lock(), make(chan int, 5)
		for i := range cap(served) {
			go func() {
				snapshot, err := c.IWS.Begin(c.Ctx, &wire.BeginRequest{Lock: true, WaitMillis: 1000})
				served <- i
				if err := errors.Join(err, st.Err(c.IWS.Release(c.Ctx, snapshot.GetLease()))); err != nil {
					t.Error(err)
				}
			}()
			synctest.Wait()
		}
		start := time.Now()
		st.Must(holder.Commit())(t)
		synctest.Wait()
		for i := range cap(served) {
			st.Equal(t, "next writer", <-served, i)
		}
		st.Equal(t, "time spent polling", time.Since(start), 0)
	})
}
