package spool

import (
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestRecordsComeBackInOrderAndLeaveNoFile(t *testing.T) {
	for _, want := range [][]string{nil, {"a", "line\nbreak", strings.Repeat("large", 1<<20), "z"}} {
		dir := t.TempDir()
		s, err := New(dir)
		if err != nil {
			t.Fatal(err)
		}
		for _, record := range want {
			if err := s.Add([]byte(record)); err != nil {
				t.Fatal(err)
			}
		}
		if files, _ := os.ReadDir(dir); len(files) > 0 && runtime.GOOS != "windows" {
			t.Errorf("a kill would leave %v behind", files)
		}
		var got []string
		err = s.Replay(func(record []byte) error {
			got = append(got, string(record))
			return nil
		})
		s.Close()
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("got %d records and %v, want the %d that were added", len(got), err, len(want))
		}
	}
}
