//go:build !linux

package process

import (
	"os/exec"
	"time"
)

func dieWithParent(*exec.Cmd) {}

// RunAs does nothing here: it needs Linux.
func RunAs(*exec.Cmd, int, int) {}

func cpuClock(int) time.Duration { return 0 }
