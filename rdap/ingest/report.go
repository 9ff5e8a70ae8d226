package ingest

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/rdapid/rdapid/rdap"
)

// maxListed bounds each list of a report, however bad the input is.
const maxListed = 100

// maxPrintedWarnings keeps warnings from burying the rest of a printed report.
const maxPrintedWarnings = 20

// maxNamed is how many duplicates, and files that were passed over, a report names.
const maxNamed = 10

// Report says what a read found.
type Report struct {
	Files            int // files read
	HiddenFiles      int // hidden files and directories passed over
	OtherFiles       int // files passed over for lack of a data extension
	SkippedDocuments int // saved error, help, history and bootstrap documents

	Objects        map[rdap.Class]int // distinct keys per class
	Duplicates     int                // objects whose key had occurred before
	Extracted      int                // objects added by Options.ExtractEmbedded
	EscrowContacts int                // contacts of escrow deposits, which are personal data
	RPSLContacts   int                // persons, roles, organisations and teams of RPSL, likewise
	Deletions      int                // objects that escrow deposits delete, which are merely not emitted

	// SourceTime is the oldest of the TLDs' last watermarks, with
	// Options.References. It is zero if there is none.
	SourceTime time.Time

	FirstOtherFiles []string  // the paths of the first ten OtherFiles
	FirstDuplicates []Problem // the first ten Duplicates, each where it was met again

	Unserved map[string]int // RPSL objects that have no RDAP form, by class
	Repairs  map[string]int // repaired values by kind
	Problems Findings
	Warnings Findings
	Lacks    Findings // what Options.Inspect named
}

// Findings counts problems or warnings and lists the first hundred.
type Findings struct {
	Count int
	First []Problem
}

// Problem is a cause and its place in the input.
type Problem struct {
	File  string `json:"file"`
	Line  int    `json:"line,omitempty"` // from 1; 0 stands for the whole file
	Cause string `json:"cause"`
}

func newReport() *Report {
	return &Report{Objects: map[rdap.Class]int{}, Repairs: map[string]int{}}
}

// String returns "file:line: cause" on one line, safe to show on a terminal.
func (p Problem) String() string {
	place := p.File
	if p.Line > 0 {
		place += ":" + strconv.Itoa(p.Line)
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, place+": "+p.Cause)
}

func (f *Findings) add(p Problem) {
	f.Count++
	if len(f.First) < maxListed {
		f.First = append(f.First, p)
	}
}

// addUnlessCommon lists one cause a few times only, so that it does not bury the others.
func (f *Findings) addUnlessCommon(p Problem) {
	const often = 3
	listed := 0
	for i := 0; i < len(f.First) && listed < often; i++ {
		if f.First[i].Cause == p.Cause {
			listed++
		}
	}
	if listed < often {
		f.add(p)
	} else {
		f.Count++
	}
}

// Total returns the number of distinct objects.
func (r *Report) Total() int {
	total := 0
	for _, n := range r.Objects {
		total += n
	}
	return total
}

// Skipped names what was left out, hidden files aside. It is empty when the
// objects stand for the whole input, as replacing a store requires.
func (r *Report) Skipped() string {
	var parts []string
	if r.OtherFiles > 0 {
		parts = append(parts, counted(r.OtherFiles, "file")+" without a data extension")
	}
	if r.SkippedDocuments > 0 {
		parts = append(parts, counted(r.SkippedDocuments, "document")+" without an object")
	}
	if r.Problems.Count > 0 {
		parts = append(parts, counted(r.Problems.Count, "invalid record"))
	}
	return strings.Join(parts, ", ")
}

// Summary returns the object counts on one line.
func (r *Report) Summary() string {
	var parts []string
	for _, class := range rdap.Classes() {
		switch n := r.Objects[class]; {
		case n == 1:
			parts = append(parts, "1 "+class.String())
		case n > 1:
			parts = append(parts, strconv.Itoa(n)+" "+class.Plural())
		}
	}
	if len(parts) == 0 {
		return "0 objects"
	}
	return counted(r.Total(), "object") + " (" + strings.Join(parts, ", ") + ")"
}

// String returns the whole report as lines of text.
func (r *Report) String() string {
	var b strings.Builder
	row := func(label string, n int) { fmt.Fprintf(&b, "%-13s %d\n", label, n) }
	rowIfAny := func(label string, n int) {
		if n > 0 {
			row(label, n)
		}
	}
	items := func(f Findings, limit int) {
		shown := f.First[:min(len(f.First), limit)]
		for _, p := range shown {
			fmt.Fprintf(&b, "  %s\n", p)
		}
		if more := f.Count - len(shown); more > 0 {
			fmt.Fprintf(&b, "  and %d more\n", more)
		}
	}
	tally := func(label string, counts map[string]int, always bool) {
		total := 0
		for _, n := range counts {
			total += n
		}
		if always || total > 0 {
			row(label, total)
		}
		for _, kind := range slices.Sorted(maps.Keys(counts)) {
			fmt.Fprintf(&b, "  %s: %d\n", kind, counts[kind])
		}
	}
	list := func(label string, f Findings, limit int) {
		row(label, f.Count)
		items(f, limit)
	}

	row("files", r.Files)
	if n := r.HiddenFiles + r.OtherFiles; n > 0 {
		fmt.Fprintf(&b, "%-13s %d (%d hidden, %d without a data extension)\n", "passed over", n, r.HiddenFiles, r.OtherFiles)
		other := Findings{Count: r.OtherFiles}
		for _, path := range r.FirstOtherFiles {
			other.First = append(other.First, Problem{File: path, Cause: "read only if it is named outright"})
		}
		items(other, maxNamed)
	}
	row("objects", r.Total())
	for _, class := range rdap.Classes() {
		row("  "+class.String(), r.Objects[class])
	}
	if !r.SourceTime.IsZero() {
		fmt.Fprintf(&b, "%-13s %s\n", "source time", r.SourceTime.UTC().Format(time.RFC3339))
	}
	rowIfAny("extracted", r.Extracted)
	rowIfAny("skipped", r.SkippedDocuments)
	tally("no RDAP form", r.Unserved, false)
	list("duplicates", Findings{r.Duplicates, r.FirstDuplicates}, maxNamed)
	tally("repairs", r.Repairs, true)
	list("warnings", r.Warnings, maxPrintedWarnings)
	if r.Lacks.Count > 0 {
		list("lacking", r.Lacks, maxListed)
	}
	list("problems", r.Problems, maxListed)
	return b.String()
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// excerpt shortens a piece of input for a message.
func excerpt[T string | []byte](text T) string {
	const length = 60
	if len(text) > length {
		return strings.ToValidUTF8(string(text[:length]), "") + "..."
	}
	return string(text)
}
