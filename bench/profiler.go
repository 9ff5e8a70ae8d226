package main

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// profiler saves the CPU profiles of -profile, for the launcher and the meter. Its length is 0 if none is wanted.
type profiler struct {
	*scope
	journal *journal
	length  time.Duration
	out     string
}

// start asks a node for a CPU profile, and returns a function that waits for it and saves it.
func (p *profiler) start(s *server, title string) (save func()) {
	var profile []byte
	wait := p.background(func() (err error) {
		profile, err = send(p.ctx, http.MethodGet, fmt.Sprintf("%s/debug/pprof/profile?seconds=%.0f", s.admin, p.length.Seconds()), nil)
		return err
	})
	return func() {
		wait()
		words := strings.FieldsFunc(strings.ReplaceAll(title, "*", "X"), func(c rune) bool { return strings.ContainsRune(" ,:/=&?", c) })
		p.check(os.WriteFile(filepath.Join(p.out, p.journal.scenario+"-"+strings.Join(words, "-")+".pprof"), profile, 0o644))
	}
}
