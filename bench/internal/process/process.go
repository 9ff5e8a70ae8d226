// Package process runs the servers under test and reads what they consume.
package process

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"time"
)

// Process is a running program whose output goes to a log file.
type Process struct {
	cmd     *exec.Cmd
	logPath string
	exited  chan struct{}
}

// Start runs a command. On Linux it dies with this program.
func Start(cmd *exec.Cmd, logPath string) (*Process, error) {
	log, err := os.Create(logPath)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	dieWithParent(cmd)
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &Process{cmd: cmd, logPath: logPath, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // Await reports an exit, with the log.
		close(p.exited)
	}()
	return p, nil
}

// Await polls until ready returns nil. It fails if the process exits first.
func (p *Process) Await(ctx context.Context, ready func() error) error {
	for start := time.Now(); ; {
		cause := ready()
		if cause == nil {
			return nil
		}
		select {
		case <-p.exited:
			return fmt.Errorf("%s ended with %s:\n%s", filepath.Base(p.cmd.Path), p.cmd.ProcessState, p.logTail())
		case <-ctx.Done():
			return fmt.Errorf("%w while waiting for %s (%w):\n%s", ctx.Err(), filepath.Base(p.cmd.Path), cause, p.logTail())
		// Backing off keeps both the error in a timed wait and its load small.
		case <-time.After(time.Millisecond + time.Since(start)/200):
		}
	}
}

func (p *Process) logTail() []byte {
	log, _ := os.ReadFile(p.logPath)
	return log[max(len(log)-2000, 0):]
}

// Stop interrupts the process and waits for it. After a minute it kills it.
func (p *Process) Stop() {
	if p.cmd.Process.Signal(os.Interrupt) == nil {
		select {
		case <-p.exited:
		case <-time.After(time.Minute):
		}
	}
	p.Kill()
}

// Kill ends the process without warning, and waits for it.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // It may have exited already.
	<-p.exited
}

// Ports lie below those that the kernel hands out, so none is taken before its server starts.
const firstPort, portCount = 12_000, 18_000

var firstTried, portsTried = rand.Uint32N(portCount), atomic.Uint32{}

// FreeAddress returns a loopback address that nothing listens on, and that it has not returned before.
func FreeAddress() (address string, err error) {
	for range 100 {
		address = fmt.Sprint("127.0.0.1:", firstPort+(firstTried+portsTried.Add(1))%portCount)
		var listener net.Listener
		if listener, err = net.Listen("tcp", address); err == nil {
			return address, listener.Close()
		}
	}
	return "", err
}
