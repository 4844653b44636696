package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/pmcdb/pmcdb/internal/test/need"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
)

func TestManual(t *testing.T) { runManual(t, "cli.md") }

func TestDeployManual(t *testing.T) {
	runManual(t, "deploy.md", "IWS_STORE=new-iws.db", "SSS_STORE=new-sss.db")
}

func TestDeployManualOnPostgresAndS3(t *testing.T) {
	services := testenv.StartServices(t)
	runManual(t, "deploy.md", "IWS_STORE="+services.Postgres, "SSS_STORE="+services.S3)
}

// runManual runs the sessions on a page of the docs, with free ports in place
// of the page's. TestMain has put pmcdb on the PATH.
func runManual(t *testing.T, page string, env ...string) {
	manual, err := os.ReadFile(filepath.Join("../../docs", page))
	if err != nil {
		t.Fatal(err)
	}
	free := map[string]string{}
	text := regexp.MustCompile(`127\.0\.0\.1:\d+`).ReplaceAllStringFunc(string(manual), func(address string) string {
		if free[address] == "" {
			free[address] = testenv.FreeAddress(t)
		}
		return free[address]
	})
	sessions := regexp.MustCompile("(?s)```console(\n.*?)\n```").FindAllStringSubmatch(text, -1)
	if len(sessions) == 0 {
		t.Fatal("the manual has no sessions")
	}
	r := reader{t: t, sh: need.Program(t, "sh"), dir: t.TempDir(), env: append(os.Environ(), env...)}
	for _, session := range sessions {
		for _, step := range strings.Split(session[1], "\n$ ")[1:] {
			line, want, _ := strings.Cut(step, "\n")
			r.follow(line, want)
		}
	}
}

// A reader types the manual's commands, and keeps jobs as a shell does.
type reader struct {
	t       *testing.T
	sh, dir string
	env     []string
	jobs    []*exec.Cmd
}

func (r *reader) command(line string) *exec.Cmd {
	cmd := exec.Command(r.sh, "-c", line)
	cmd.Dir, cmd.Env = r.dir, r.env
	testenv.DieWithTest(cmd)
	return cmd
}

func (r *reader) follow(line, want string) {
	if server, ok := strings.CutSuffix(line, " &"); ok {
		r.serve(server)
		return
	}
	if jobs, ok := strings.CutPrefix(line, "kill %"); ok {
		jobs, _, _ = strings.Cut(jobs, ";")
		for job := range strings.SplitSeq(jobs, " %") {
			r.stop(job)
		}
		return
	}
	got, err := r.command(line).CombinedOutput()
	pattern := `(?s)\A` + strings.ReplaceAll(regexp.QuoteMeta(want), `\.\.\.`, ".*") + `\n?\z`
	if err != nil || !regexp.MustCompile(pattern).Match(got) {
		r.t.Fatalf("$ %s\n%s%v\nthe manual has:\n%s", line, got, err, want)
	}
}

func (r *reader) serve(line string) {
	cmd := r.command("exec " + line)
	log, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		r.t.Fatal(err)
	}
	r.jobs = append(r.jobs, cmd)
	r.t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() }) // it may have been stopped
	var seen string
	for lines := bufio.NewScanner(log); !strings.Contains(seen, `"listening"`); seen += lines.Text() {
		if !lines.Scan() {
			r.t.Fatalf("$ %s\n%s", line, seen)
		}
	}
	go io.Copy(io.Discard, log) //nolint:errcheck // it ends with the server
}

func (r *reader) stop(job string) {
	n, err := strconv.Atoi(job)
	if err == nil {
		err = r.jobs[n-1].Process.Signal(syscall.SIGTERM)
	}
	if err == nil {
		err = r.jobs[n-1].Wait()
	}
	if err != nil {
		r.t.Fatalf("stopping job %s: %v", job, err)
	}
}
