package process

import (
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

func attributes(cmd *exec.Cmd) *syscall.SysProcAttr {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	return cmd.SysProcAttr
}

func dieWithParent(cmd *exec.Cmd) { attributes(cmd).Pdeathsig = syscall.SIGKILL }

// RunAs makes a command run as another user. It needs root, and Linux.
func RunAs(cmd *exec.Cmd, uid, gid int) {
	attributes(cmd).Credential = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}

// cpuClock reads what clock_getcpuclockid(3) names. The ticks of /proc are too coarse for one round.
func cpuClock(pid int) time.Duration {
	const scheduledTime = 2
	var now unix.Timespec
	if unix.ClockGettime(int32(^pid<<3|scheduledTime), &now) != nil {
		return 0
	}
	return time.Duration(now.Nano())
}
