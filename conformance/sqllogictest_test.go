package conformance

import (
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/twin"
)

// everything reports whether the slow corpora run whole instead of as a sample.
func everything() bool { return need.Long() || os.Getenv("PMCDB_TEST_ALL") == "1" }

// TestSQLLogic holds pmcdb to SQLite's own answers, which is stricter than the
// files' recorded results: those sort rows and round values.
func TestSQLLogic(t *testing.T) {
	files, err := filepath.Glob(filepath.Join(need.Data(t, "sqllogictest"), "*.test.gz"))
	if err != nil || len(files) == 0 {
		t.Fatal("no files:", err)
	}
	eachConfiguration(t, func(t *testing.T, c configuration) {
		for _, file := range files {
			name := strings.TrimSuffix(filepath.Base(file), ".test.gz")
			small := strings.HasPrefix(name, "evidence")
			if !small && c.name != "memory" && !need.Long() {
				continue
			}
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				playLogic(t, c.target, logicRecords(readGzip(t, file)), small || everything())
			})
		}
	})
}

// playLogic runs every record, or as a sample the first 1,100 statements and
// every twentieth query among them.
func playLogic(t *testing.T, target twin.Target, records []logicRecord, whole bool) {
	pair := twin.NewPair(t, target)
	statements := 0
	for i, record := range records {
		run := twin.Query
		if !record.query {
			run = twin.Exec
			statements++
		}
		if !whole && (statements > 1100 || record.query && i%20 != 0) {
			continue
		}
		got, want := run(pair.Subject, record.sql), run(pair.Plain, record.sql)
		if record.fails != (want.Err != nil) {
			t.Logf("%s\nthis SQLite departs from the file: %v", record.sql, want.Err)
		}
		if err := twin.Diff(got.Lines(), want.Lines()); err != nil {
			t.Fatalf("%s\n%v", record.sql, err)
		}
	}
	pair.Reopen("")
	pair.SameContents()
}

type logicRecord struct {
	sql          string
	query, fails bool
}

var (
	logicComment = regexp.MustCompile(`(?m)^#.*\n`)
	logicBreak   = regexp.MustCompile(`\n\s*\n`)
)

// logicRecords returns the statements and queries that are meant for SQLite.
func logicRecords(file string) []logicRecord {
	var records []logicRecord
	file = logicComment.ReplaceAllString(strings.ReplaceAll(file, "\r\n", "\n"), "")
	for _, block := range logicBreak.Split(strings.TrimSpace(file), -1) {
		line, rest, _ := strings.Cut(block, "\n")
		words, wanted := strings.Fields(line), true
		for words[0] == "skipif" || words[0] == "onlyif" {
			wanted = wanted && (words[1] == "sqlite") == (words[0] == "onlyif")
			line, rest, _ = strings.Cut(rest, "\n")
			words = strings.Fields(line)
		}
		switch {
		case !wanted || words[0] == "hash-threshold":
		case words[0] == "halt":
			return records
		default:
			sql, _, _ := strings.Cut(rest, "\n----")
			records = append(records, logicRecord{sql, words[0] == "query", words[1] == "error"})
		}
	}
	return records
}

func readGzip(t *testing.T, path string) string {
	t.Helper()
	reader, err := gzip.NewReader(strings.NewReader(readFile(t, path)))
	twin.Must(t, err)
	content, err := io.ReadAll(reader)
	twin.Must(t, err)
	return string(content)
}
