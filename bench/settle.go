package main

import (
	"fmt"
	"os"
	"os/exec"
	"time"
)

// settle waits for what a load leaves behind, such as snapshots, collections and
// unwritten file pages, so that no round pays for it. On a machine that never
// falls quiet, or does not tell, the rounds start anyway.
func (l *launcher) settle() {
	_ = exec.CommandContext(l.ctx, "sync").Run() // Not every system has the command.
	for range 100 {
		busyBefore, allBefore := machineTicks()
		time.Sleep(l.lull)
		busy, all := machineTicks()
		if l.ctx.Err() != nil || 10*(busy-busyBefore) <= all-allBefore {
			return
		}
	}
}

// machineTicks returns the clock ticks of all cores so far, or zeros without /proc.
func machineTicks() (busy, all int) {
	stat, _ := os.ReadFile("/proc/stat")
	var user, nice, system, idle int
	_, _ = fmt.Sscanf(string(stat), "cpu %d %d %d %d", &user, &nice, &system, &idle)
	return user + nice + system, user + nice + system + idle
}
