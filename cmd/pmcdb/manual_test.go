package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/pmcdb/pmcdb/internal/need"
)

// TestManual runs the sessions in docs/cli.md. TestMain has put pmcdb on the PATH.
func TestManual(t *testing.T) {
	manual, err := os.ReadFile("../../docs/cli.md")
	if err != nil {
		t.Fatal(err)
	}
	sessions := regexp.MustCompile("(?s)```console(\n.*?)\n```").FindAllSubmatch(manual, -1)
	if len(sessions) == 0 {
		t.Fatal("the manual has no sessions")
	}
	sh, dir := need.Program(t, "sh"), t.TempDir()
	for _, session := range sessions {
		for _, step := range strings.Split(string(session[1]), "\n$ ")[1:] {
			line, want, _ := strings.Cut(step, "\n")
			cmd := exec.Command(sh, "-c", line)
			cmd.Dir = dir
			got, err := cmd.CombinedOutput()
			pattern := `(?s)\A` + strings.ReplaceAll(regexp.QuoteMeta(want), `\.\.\.`, ".*") + `\n?\z`
			if err != nil || !regexp.MustCompile(pattern).Match(got) {
				t.Fatalf("$ %s\n%s%v\nthe manual has:\n%s", line, got, err, want)
			}
		}
	}
}
