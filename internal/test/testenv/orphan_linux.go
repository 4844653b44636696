package testenv

import (
	"os/exec"
	"syscall"
)

// DieWithTest keeps a process from outliving a test that panics or times out.
func DieWithTest(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
