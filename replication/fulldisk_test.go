//go:build unix

package replication

import (
	"crypto/rand"
	"errors"
	"strings"
	"syscall"
	"testing"
)

// A limit on the size of files stands in for a full disk. It holds for the whole
// process, so no test of this package runs in parallel.
func TestFullDiskRefusesWritesAndLosesNone(t *testing.T) {
	config := Config{DataDir: t.TempDir()}
	s := open(t, config)
	waitReady(t, s)
	var limit syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	free := func() { must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit)) }
	defer free()
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 4 << 20, Max: limit.Max}))

	want := registry{}
	var err error
	for err == nil && len(want) < 1000 {
		var noise strings.Builder
		for range 4000 {
			noise.WriteString(rand.Text())
		}
		o := domain(nthName(len(want)), noise.String())
		if err = put(t.Context(), s, o); err == nil {
			want.add(o)
		}
	}
	if !errors.Is(err, ErrDiskFull) || !errors.Is(err, ErrUnavailable) || len(want) == 0 {
		t.Fatalf("after %d writes: %v", len(want), err)
	}
	wantMention(t, err, "the disk is full")
	must(t, s.Ready())
	wantContents(t, s, want)

	free()
	mustPut(t, s, want.add(domain("after.example", "")))
	must(t, s.Close())
	s = open(t, config)
	waitReady(t, s)
	wantContents(t, s, want)
}
