//go:build !linux

package process

import "os/exec"

func dieWithParent(*exec.Cmd) {}

// RunAs does nothing here: it needs Linux.
func RunAs(*exec.Cmd, int, int) {}
