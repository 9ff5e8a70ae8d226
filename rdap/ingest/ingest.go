// Package ingest reads the files that operators have and turns them into RDAP
// objects: RDAP JSON in any framing, CSV tables, escrow deposits, zone files, RPSL
// and RIR statistics. Format, encoding and compression are told from the content.
//
// Begin with [Read] for files and directories, or [ReadStream] for one stream.
// Both hand each object to a function of yours, such as the emit of
// node.Config.Fill or one that calls index.Builder.Add, and return a [Report] of
// what they found and repaired.
package ingest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"time"

	"github.com/rdapid/rdapid/rdap"
)

var (
	// ErrProblems means that the input has problems and Options.SkipInvalid is off.
	ErrProblems = errors.New("invalid input")
	// ErrNoObjects means that the input holds no object at all.
	ErrNoObjects = errors.New("the input holds no RDAP object")
	// ErrTooLarge means that an input exceeds Options.MaxBytes.
	ErrTooLarge = errors.New("input too large")
)

// Options tune a read. The zero value reads every format and accepts no problem.
type Options struct {
	// SkipInvalid reads on past problems. They are still reported.
	SkipInvalid bool
	// ExtractEmbedded also emits, at the end, the embedded nameservers and
	// entities that the input lacks at top level.
	ExtractEmbedded bool
	// Origin is the origin of a zone file that names none.
	Origin string
	// References makes escrow deposits and zone files refer to contacts,
	// registrars and hosts in place of embedding copies. A deposit's watermark
	// then goes to Report.SourceTime, and not into each object.
	References bool

	// Columns maps the headings of CSV files, as in "domain=Name,registrant.org=Owner".
	Columns string
	// TimeZone is that of a CSV file's times that have none. Nil is UTC.
	TimeZone *time.Location
	// DateOrder is "dmy" or "mdy", for a date such as 01/02/2020 in a CSV file.
	DateOrder string
	// Encoding names the code page of CSV files that are not in Unicode, such as "windows-1252".
	Encoding string

	// RDAPOnly makes any format but RDAP JSON a problem.
	RDAPOnly bool
	// MaxBytes caps each input after decompression. Zero is no cap.
	MaxBytes int64
	// Stdin is what the path "-" reads. Nil means os.Stdin.
	Stdin io.Reader
	// Progress is told how many bytes were read, counted before decompression.
	// The total is -1 when it is unknown. Calls never overlap.
	Progress func(read, total int64)
	// Inspect names what an object lacks, for Report.Lacks. It is called from
	// several goroutines at once.
	Inspect func(rdap.Object) []string
	// Review judges the input as it would be served. It warns of references whose
	// target the input lacks, and holds Inspect back until the input ends. Inspect
	// then gets the last object of each key, with its references resolved and no Values.
	Review bool
}

// Read reads files, directories and "-", and calls emit with each object, in
// input order and on the calling goroutine. A repeated key is emitted again, so
// the last one wins. Emit may keep the object, and may be nil.
//
// Without Options.SkipInvalid nothing is emitted after the first problem, but
// objects before it have been: store them only once Read has returned no error.
// The report is never nil.
func Read(ctx context.Context, paths []string, o Options, emit func(rdap.Object) error) (*Report, error) {
	if ctx == nil {
		return newReport(), errors.New("a read needs a context")
	}
	found, err := findFiles(ctx, paths)
	if err != nil {
		return newReport(), err
	}
	report, err := run(ctx, o, emit, found.bytes, func(r *reader) error {
		r.tables.options.KeepOwnKey = len(found.paths) > 1
		for _, path := range found.paths {
			if err := r.readPath(path); err != nil {
				return err
			}
		}
		return nil
	})
	report.HiddenFiles, report.OtherFiles, report.FirstOtherFiles = found.hidden, found.other, found.firstOther
	return report, err
}

// ReadStream is Read for one stream, which the report calls name. If ctx ends
// while a read of in is blocked, ReadStream returns without waiting for it.
func ReadStream(ctx context.Context, name string, in io.Reader, o Options, emit func(rdap.Object) error) (*Report, error) {
	if ctx == nil || in == nil {
		return newReport(), errors.New("a read needs a context and a stream")
	}
	feed := func(r *reader) error { return r.readStream(name, in) }
	if atHand, ok := in.(*bytes.Reader); ok && atHand.Len() <= smallInput {
		return runInTurn(ctx, o, emit, feed)
	}
	return run(ctx, o, emit, -1, feed)
}
