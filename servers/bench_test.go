package servers_test

import (
	"crypto/aes"
	"crypto/cipher"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers"
	st "github.com/pmcdb/pmcdb/servers/internal/servertest"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func BenchmarkSQLiteInProcess(b *testing.B) { st.Benchmark(b, sqlite(b), false) }

func BenchmarkSQLiteOverGRPC(b *testing.B) { st.Benchmark(b, sqlite(b), true) }

// BenchmarkEmptyCall is the unit in which a remote lookup's overhead is counted.
func BenchmarkEmptyCall(b *testing.B) {
	c := st.Start(b, sqlite(b), st.Options{GRPC: true}).As(wire.RoleRSS, "")
	start := st.CPUTime(b)
	for b.Loop() {
		st.Must(c.IWS.Status(c.Ctx, &wire.StatusRequest{}))(b)
	}
	b.ReportMetric(float64(st.CPUTime(b)-start)/float64(b.N), "cpu-ns/op")
}

// BenchmarkOneGroup searches the paper's largest group, beside the floor: reading
// its bytes from the store, and two passes of the standard library's AES-CTR.
func BenchmarkOneGroup(b *testing.B) {
	shape := st.Shape{Index: st.IndexA, Table: st.TableA, Records: 99_996 * 41, Values: 99_996, Width: 176}
	stores := sqlite(b)
	c := st.Start(b, stores, st.Options{PrepareBudget: -1}).Create()
	c.Load(shape)
	run := mask.RunID(st.Must(c.List(&wire.ListRequest{Index: st.IndexA}))(b)[0].GetRuns()[0].GetId())
	measure := func(name string, before func(), op func()) {
		b.Run(name, func(b *testing.B) {
			op()
			var cpu time.Duration
			for b.Loop() {
				b.StopTimer()
				before()
				b.StartTimer()
				start := st.CPUTime(b)
				op()
				cpu += st.CPUTime(b) - start
			}
			b.ReportMetric(float64(cpu)/float64(b.N), "cpu-ns/op")
		})
	}
	measure("floor", func() {}, func() {
		stream := cipher.NewCTR(st.Must(aes.NewCipher(make([]byte, 16)))(b), make([]byte, 16))
		for part := (store.Part{Number: -1, More: true}); part.More; {
			part = st.Must(c.Runs.Read(b.Context(), run, part.Number+1, part.Data[:0]))(b)
			stream.XORKeyStream(part.Data, part.Data)
			stream.XORKeyStream(part.Data, part.Data)
		}
	})
	measure("cycle", func() {}, func() { st.OK(b, c.Lookup(shape)) })
	ahead := st.Start(b, stores, st.Options{}).Admin()
	measure("prepared", func() { time.Sleep(3 * time.Second) }, func() { st.OK(b, ahead.Lookup(shape)) })
}

// BenchmarkDisk reports the size of the SSS's file over that of the runs in it.
func BenchmarkDisk(b *testing.B) {
	for name, size := range map[string]int{"2.5KB": 2500, "70KB": 70_000} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				dir := b.TempDir()
				c := st.Start(b, st.SQLite(dir), st.Options{}).Create()
				w, total := c.Lock(), 0
				for i := 0; total < 50<<20; i++ {
					records := size / 16 * (65 + i*37%71) / 100 // as uneven as a trie's leaves
					w.Put(st.IndexA, mask.Prefix(1<<20+i), "", w.Run(st.TableA, 0, records/2, 1, 32))
					total += records / 2 * 32
				}
				st.Must(w.Commit())(b)
				st.OK(b, c.Collect(true))
				b.ReportMetric(float64(st.Must(os.Stat(filepath.Join(dir, servers.SSSFile)))(b).Size())/float64(total), "file/runs")
			}
		})
	}
}
