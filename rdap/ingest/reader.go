package ingest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

// reader is the first stage: it opens each input and hands it to its format.
type reader struct {
	ctx     context.Context
	options Options
	put     func(record)

	readBytes, totalBytes int64
	source                *source
	in                    window

	deposits       []*deposit
	escrowContacts int
	sourceTime     time.Time
	tables         tables
	rpsl           rpslDatabase
}

func (r *reader) readAll(feed func(*reader) error) error {
	if err := r.tables.configure(r.options); err != nil {
		return err
	}
	if err := feed(r); err != nil {
		return err
	}
	r.reportUnusedRenames()
	r.emitDeposits()
	r.emitRPSL()
	return r.ctx.Err()
}

// addTo gives a report what only the first stage knows.
func (r *reader) addTo(report *Report) {
	report.EscrowContacts, report.SourceTime = r.escrowContacts, r.sourceTime
	report.RPSLContacts, report.Unserved = r.rpsl.contacts, r.rpsl.leftOut
}

func (r *reader) readPath(path string) error {
	if path == stdinPath {
		stdin := r.options.Stdin
		if stdin == nil {
			stdin = os.Stdin
		}
		return r.readStream("stdin", stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return r.readStream(path, file)
}

// readStream returns an error only if the input could not be had. What is
// wrong with its content goes into the report.
func (r *reader) readStream(name string, in io.Reader) error {
	r.source = &source{name: name, followsDeposit: len(r.deposits) > 0 || r.rpsl.count > 0}
	stored := &meteredReader{in: in, reader: r}
	text, release := decode(stored, r.options.MaxBytes)
	defer release()
	r.in.reset(text)
	r.in.skipByteOrderMark()

	switch f := r.orTable(detectFormat(&r.in)); {
	case !r.in.need(1):
		if !r.in.failed() {
			r.warning(0, "the file is empty")
		}
	case r.isSerialFile():
		r.warning(0, "passed over the serial number of a dump")
	case f.read == nil:
		r.problem(0, "this is %s", f.name)
	case r.options.RDAPOnly && f.name != jsonFormat.name:
		r.problem(0, "this looks like %s, and only RDAP JSON is accepted here", f.name)
	default:
		f.read(r)
	}

	switch {
	case stored.err != nil && stored.err != io.EOF: //nolint:errorlint // io.EOF is never wrapped
		return fmt.Errorf("reading %s: %w", name, stored.err)
	case errors.Is(r.in.err, ErrTooLarge):
		return r.in.err
	case r.in.failed():
		r.problem(r.in.line, "%v", r.in.err)
	}
	r.put(record{source: r.source, kind: kindEnd})
	return nil
}

func (r *reader) problem(line int, format string, args ...any) {
	r.put(record{source: r.source, line: line, kind: kindProblem, cause: fmt.Sprintf(format, args...)})
}

func (r *reader) warning(line int, format string, args ...any) {
	r.put(record{source: r.source, line: line, kind: kindWarning, cause: fmt.Sprintf(format, args...)})
}

// meteredReader reports progress, ends with the context, and keeps its error,
// so that a failed read is never mistaken for damaged content.
type meteredReader struct {
	in     io.Reader
	reader *reader
	err    error
}

func (m *meteredReader) Read(p []byte) (n int, err error) {
	r := m.reader
	if m.err == nil {
		n, m.err = m.in.Read(p)
	}
	if err := r.ctx.Err(); err != nil {
		n, m.err = 0, err
	}
	r.readBytes += int64(n)
	if n > 0 && r.options.Progress != nil {
		r.options.Progress(r.readBytes, r.totalBytes)
	}
	return n, m.err
}
