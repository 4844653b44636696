package main

import (
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/pmcdb/pmcdb/internal/test/testenv"
)

// TestDeploymentScripts runs testdata/deploy/*.txtar. Each script has unused
// loopback addresses of its own, and two more commands:
//
//	await ADDRESS...   waits until each is listening
//	get URL            writes a page to stdout
func TestDeploymentScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/deploy",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			for _, name := range strings.Fields("SSS IWS RSS IWS2 METRICS") {
				env.Setenv(name, testenv.FreeAddress(t))
			}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"await": func(ts *testscript.TestScript, _ bool, addresses []string) {
				for _, address := range addresses {
					ts.Check(await(address))
				}
			},
			"get": func(ts *testscript.TestScript, _ bool, args []string) {
				page, err := http.Get(args[0])
				ts.Check(err)
				defer page.Body.Close()
				_, err = io.Copy(ts.Stdout(), page.Body)
				ts.Check(err)
			},
		},
	})
}

func await(address string) error {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		conn, err := net.Dial("tcp", address)
		if err == nil {
			return conn.Close()
		} else if time.Now().After(deadline) {
			return err
		}
	}
}
