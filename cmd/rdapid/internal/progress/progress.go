// Package progress draws a progress bar, on a terminal only.
package progress

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// patience keeps the bar away from work that is over at once.
const patience = 300 * time.Millisecond

// A Bar shows bytes done. It is safe for concurrent use.
type Bar struct {
	terminal io.Writer // nil when nothing is to be drawn
	label    string
	started  time.Time

	mu    sync.Mutex
	drawn *progressbar.ProgressBar
	done  int64
}

// New returns a bar that draws on w if w is a terminal.
func New(w io.Writer, label string) *Bar {
	b := &Bar{label: label, started: time.Now()}
	if IsTerminal(w) {
		b.terminal = w
	}
	return b
}

// IsTerminal reports whether w is a terminal.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Set reports progress. A total of zero or less is unknown.
func (b *Bar) Set(done, total int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.draw(done, total)
}

// Write counts the bytes of a stream of unknown length.
func (b *Bar) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.draw(b.done+int64(len(p)), 0)
	return len(p), nil
}

func (b *Bar) draw(done, total int64) {
	b.done = done
	if b.terminal == nil || time.Since(b.started) < patience {
		return
	}
	if b.drawn == nil {
		if total <= 0 {
			total = -1
		}
		b.drawn = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(b.terminal),
			progressbar.OptionSetDescription(b.label),
			progressbar.OptionShowBytes(true),
			progressbar.OptionShowCount(),
			progressbar.OptionSetWidth(20),
			progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionClearOnFinish(),
		)
	}
	_ = b.drawn.Set64(done)
}

// Close erases the bar.
func (b *Bar) Close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.drawn != nil {
		_ = b.drawn.Finish()
	}
	b.terminal, b.drawn = nil, nil
}
