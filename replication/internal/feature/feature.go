// Package feature names what a release can read beyond the first. Members report
// their features, so that nothing is stored or sent which one of them would misread.
package feature

import "strings"

// Set is a set of features. It is stored and sent, so a bit keeps its meaning for good.
type Set uint64

// The features. A node of the first release reports none.
const (
	// LogVersion2 is log entries of version 2, which record fills and strict writes.
	LogVersion2 Set = 1 << iota
	// References is objects that cite other objects.
	References
	// SourceTime is the store's source time, in the plan.
	SourceTime
	// ReadRevision is answers that say which revision of a shard they show.
	ReadRevision
	// Frames is calls in frames, each to several shards.
	Frames

	end
)

// All is what this release reads.
const All = end - 1

var names = []string{"log entries of version 2", "references", "the source time", "answers with a revision", "calls in frames"}

// Has reports whether s includes all of wanted.
func (s Set) Has(wanted Set) bool { return s&wanted == wanted }

func (s Set) String() string {
	var have []string
	for bit, name := range names {
		if s.Has(1 << bit) {
			have = append(have, name)
		}
	}
	if s>>len(names) != 0 {
		have = append(have, "the features of a later release")
	}
	return strings.Join(have, " and ")
}
