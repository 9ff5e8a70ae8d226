package load

import (
	"syscall"
	"time"
)

// sleepUntil bypasses the runtime's timers, which wake up to a millisecond
// late: several times what a lookup takes.
func sleepUntil(t time.Time) {
	for left := time.Until(t); left > 0; left = time.Until(t) {
		spec := syscall.NsecToTimespec(int64(left))
		_ = syscall.Nanosleep(&spec, nil) // A signal only makes the loop go round.
	}
}
