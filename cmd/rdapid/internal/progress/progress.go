// Package progress draws a progress bar, on a terminal only.
package progress

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	// patience keeps the bar away from work that is over at once.
	patience  = 300 * time.Millisecond
	frameTime = 100 * time.Millisecond
)

// A Phase is a part of the work.
type Phase struct {
	Label string // with none, nothing is drawn
	Unit  Unit
	// Then labels the wait, if there is one, from reaching the total until the next phase.
	Then string
}

// Unit is what a phase counts.
type Unit int

// The units. A phase of Time only shows how long it has run.
const (
	Bytes Unit = iota
	Objects
	Time
)

// A Bar shows one phase after another, and keeps moving while nothing is
// reported. It is safe for concurrent use, and must be closed.
type Bar struct {
	stop    func()
	drawing sync.WaitGroup

	mu          sync.Mutex
	phase       Phase
	done, total int64
}

// New returns a bar that counts bytes, and draws on w if w is a terminal.
func New(w io.Writer, label string) *Bar { return Start(w, Phase{Label: label}) }

// Start is New for any first phase.
func Start(w io.Writer, first Phase) *Bar {
	b := &Bar{phase: first, stop: func() {}}
	if IsTerminal(w) {
		b.drawOn(w)
	}
	return b
}

// IsTerminal reports whether w is a terminal.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Begin starts a phase, from zero and with an unknown total.
func (b *Bar) Begin(phase Phase) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.phase, b.done, b.total = phase, 0, 0
}

// Set reports progress. A total of zero or less is unknown.
func (b *Bar) Set(done, total int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.done, b.total = done, total
}

// Add reports further progress.
func (b *Bar) Add(n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.done += int64(n)
}

// Write counts the bytes of a stream.
func (b *Bar) Write(p []byte) (int, error) {
	b.Add(len(p))
	return len(p), nil
}

// Close erases the bar.
func (b *Bar) Close() {
	b.stop()
	b.drawing.Wait()
}

// frame is a bar's look, apart from how far it has got.
type frame struct {
	Phase
	total int64 // -1 if unknown
}

func (b *Bar) state() (_ frame, done int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.total <= 0:
		return frame{b.phase, -1}, b.done
	case b.done >= b.total && b.phase.Then != "":
		return frame{Phase{Label: b.phase.Then, Unit: Time}, -1}, 0
	}
	return frame{b.phase, b.total}, min(b.done, b.total)
}

func (b *Bar) drawOn(terminal io.Writer) {
	stopped := make(chan struct{})
	b.stop = sync.OnceFunc(func() { close(stopped) })
	b.drawing.Go(func() {
		defer screen.draw(terminal, frame{}, 0)
		for wait := patience; ; wait = frameTime {
			select {
			case <-stopped:
				return
			case <-time.After(wait):
				if f, done := b.state(); f.Label != "" {
					screen.draw(terminal, f, done)
				}
			}
		}
	})
}

// screen is the last line of the process's terminal, which bars and the log share.
var screen line

// line is safe for concurrent use: mu is held for all that is written to the terminal.
type line struct {
	mu    sync.Mutex
	frame frame
	bar   *progressbar.ProgressBar // nil while the line is empty
}

func (l *line) draw(terminal io.Writer, f frame, done int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if f != l.frame {
		l.erase()
		if l.frame, l.bar = f, nil; f.Label != "" {
			l.bar = progressbar.NewOptions64(f.total, f.options(terminal)...)
		}
	}
	if l.bar != nil {
		_ = l.bar.Set64(done)
		l.bar.Describe(f.describe(done)) // this draws, even with no change
	}
}

func (l *line) erase() {
	if l.bar != nil {
		_ = l.bar.Clear()
	}
}

func (f frame) options(terminal io.Writer) []progressbar.Option {
	return []progressbar.Option{
		progressbar.OptionSetWriter(terminal),
		progressbar.OptionSetDescription(f.Label),
		progressbar.OptionSetWidth(20),
		progressbar.OptionSetSpinnerChangeInterval(0),
		progressbar.OptionClearOnFinish(),
	}
}

// describe counts by itself. The library would add a rate, which is wild for a bar that starts late.
func (f frame) describe(done int64) string {
	format := humanize.Comma
	switch f.Unit {
	case Time:
		return f.Label
	case Bytes:
		format = func(n int64) string { return humanize.Bytes(uint64(n)) }
	}
	if f.total < 0 {
		return f.Label + " " + format(done)
	}
	return f.Label + " " + format(done) + " of " + format(f.total)
}

// Above returns a writer for whole lines, which keeps them from running into a bar on w.
func Above(w io.Writer) io.Writer {
	if IsTerminal(w) {
		return above{w}
	}
	return w
}

type above struct{ terminal io.Writer }

func (a above) Write(p []byte) (int, error) {
	screen.mu.Lock()
	defer screen.mu.Unlock()
	screen.erase()
	return a.terminal.Write(p)
}
