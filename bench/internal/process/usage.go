package process

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"
)

// CPU returns the processor time of the process and its living children, or 0
// on any system but Linux.
func (p *Process) CPU() time.Duration { return treeCPU(strconv.Itoa(p.cmd.Process.Pid)) }

func treeCPU(pid string) time.Duration {
	number, _ := strconv.Atoi(pid)
	total := cpuClock(number)
	children, _ := os.ReadFile("/proc/" + pid + "/task/" + pid + "/children")
	for child := range strings.FieldsSeq(string(children)) {
		total += treeCPU(child)
	}
	return total
}

// Memory returns the resident bytes now and at their peak. It needs /proc.
func (p *Process) Memory() (resident, peak int64, err error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	if err != nil {
		return 0, 0, err
	}
	for name, into := range map[string]*int64{"VmRSS:": &resident, "VmHWM:": &peak} {
		_, rest, _ := strings.Cut(string(status), name)
		if _, err := fmt.Sscan(rest, into); err != nil {
			return 0, 0, fmt.Errorf("reading %s %w", name, err)
		}
	}
	return resident << 10, peak << 10, nil
}
