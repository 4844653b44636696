package main

import (
	"encoding/xml"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pmcdb/pmcdb/internal/test/need"
)

func TestVerdicts(t *testing.T) {
	f := &field{contenders: []*contender{{name: plain}, {name: embedded}, {name: sqlcipher}}}
	for took, want := range map[time.Duration]string{
		15: "| 15.0 µs (1.50×) | 25.0 µs (2.50×) | 3× | 1.5× | aim met; faster than SQLCipher: met |\n",
		30: "| met; faster than SQLCipher: **missed** |\n",
		31: "| **missed**; faster than SQLCipher: **missed** |\n",
	} {
		var out strings.Builder
		figures := map[string]time.Duration{plain: 10 * time.Microsecond, embedded: took * time.Microsecond, sqlcipher: 25 * time.Microsecond}
		printLine(&bench{out: &out}, f, lookups[0], figures, duration)
		if !strings.HasSuffix(out.String(), want) {
			t.Errorf("got %swant %s", &out, want)
		}
	}
}

func TestProxyHoldsBackWhatItForwards(t *testing.T) {
	const delay = 20 * time.Millisecond
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	server, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	defer server.Close()
	p, err := newProxy(server.Addr().String())
	check(err)
	defer p.Close()
	setDelay([]*proxy{p}, delay)
	caller, err := net.Dial("tcp", p.Addr().String())
	check(err)
	start := time.Now()
	_, err = io.WriteString(caller, "ping")
	check(err)
	check(caller.Close())
	accepted, err := server.Accept()
	check(err)
	defer accepted.Close()
	if got, err := io.ReadAll(accepted); err != nil || string(got) != "ping" || time.Since(start) < delay {
		t.Errorf("got %q, %v after %v", got, err, time.Since(start))
	}
}

func TestWholeRun(t *testing.T) {
	if !need.Long() {
		t.Skip("it builds three programs; set PMCDB_TEST_LONG=1")
	}
	svg := filepath.Join(t.TempDir(), "sweep.svg")
	opts, err := parseFlags([]string{"-rows=1000,2000", "-app-rows=1000,2000", "-app-contenders=embedded,remote", "-time=10ms", "-rounds=1", "-lambdas=10,all", "-plot", svg})
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := run(t.Context(), opts, &out); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"SQLCipher", "20 ms on all links", "| CSV |", "the floor is", "99% NULLs", "Warm, against 1,000 tickets"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in:\n%s", want, &out)
		}
	}
	picture, err := os.ReadFile(svg)
	if err == nil {
		err = xml.Unmarshal(picture, new(struct{}))
	}
	if err != nil {
		t.Error(err)
	}
}
