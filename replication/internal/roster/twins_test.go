package roster

import "testing"

func TestRestartsAreNotTwins(t *testing.T) {
	for processes, want := range map[string]bool{"aaabbb": false, "abcdefg": false, "aababbb": false, "ababa": true} {
		var seen twins
		var last *Report
		for _, process := range processes {
			last = &Report{Node: "n", Process: string(process), Address: "at " + string(process)}
			seen.observe(last)
		}
		if got := seen.of(last); (got == "at b") != want {
			t.Errorf("after reports from %s, the twin is %q", processes, got)
		}
	}
}
