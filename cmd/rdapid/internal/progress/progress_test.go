package progress

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// terminal keeps what can be seen: a carriage return goes back over the last line.
type terminal struct {
	lines  string
	last   []rune
	column int
}

func (t *terminal) Write(p []byte) (int, error) {
	for _, r := range string(p) {
		switch {
		case r == '\r':
			t.column = 0
		case r == '\n':
			t.lines, t.last, t.column = t.String()+"\n", nil, 0
		case t.column < len(t.last):
			t.last[t.column] = r
			t.column++
		default:
			t.last, t.column = append(t.last, r), t.column+1
		}
	}
	return len(p), nil
}

func (t *terminal) String() string { return t.lines + strings.TrimSpace(string(t.last)) }

func TestABarShowsEachPhaseAndLeavesOnlyTheLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		seen := new(terminal)
		expect := func(after time.Duration, pattern string) {
			t.Helper()
			time.Sleep(after)
			synctest.Wait()
			screen.mu.Lock()
			defer screen.mu.Unlock()
			if !regexp.MustCompile(pattern).MatchString(seen.String()) {
				t.Errorf("the terminal shows %q, want %s", seen, pattern)
			}
		}
		b := &Bar{phase: Phase{Label: "storing", Then: "indexing"}}
		b.drawOn(seen)
		b.Set(5000, 10000)
		expect(patience/2, `^$`)
		expect(time.Second, `^storing 5.0 kB of 10 kB +50%`)
		b.Set(10000, 10000)
		expect(3500*time.Millisecond, `^. indexing +\[3s\]$`)
		fmt.Fprintln(above{seen}, "log")
		b.Begin(Phase{Label: "deleting", Unit: Objects})
		b.Set(1, 4)
		expect(time.Second, `^log\ndeleting 1 of 4 +25%`)
		b.Close()
		expect(0, `^log\n$`)
	})
}

func TestNothingIsDrawnOffATerminal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		b := New(&out, "reading")
		b.Set(1, 2)
		time.Sleep(time.Second)
		if b.Close(); out.Len() > 0 {
			t.Errorf("got %q", &out)
		}
	})
}
