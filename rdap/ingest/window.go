package ingest

import (
	"bytes"
	"io"
	"slices"
)

const windowSize = 64 << 10

// window is a buffered reader that holds on to any amount of text until it is
// consumed, and knows the line at which that text starts.
type window struct {
	in     io.Reader
	buffer []byte
	text   []byte // the unconsumed part of buffer
	line   int
	err    error // what ended the input: io.EOF or a failure
}

// reset starts on a new input with the old buffer.
func (w *window) reset(in io.Reader) {
	*w = window{in: in, buffer: w.buffer, text: w.buffer[:0], line: 1}
}

// more extends the text and reports whether it could. The text may move.
func (w *window) more() bool {
	if cap(w.text)-len(w.text) < windowSize/8 {
		w.buffer = append(slices.Grow(w.buffer[:0], max(windowSize, 2*len(w.text))), w.text...)
		w.text = w.buffer
	}
	for held := len(w.text); w.err == nil; {
		var n int
		n, w.err = w.in.Read(w.text[held:min(cap(w.text), held+windowSize)])
		if n > 0 {
			w.text = w.text[:held+n]
			return true
		}
	}
	return false
}

// need reports whether the text has n bytes, reading on if it must.
func (w *window) need(n int) bool {
	for len(w.text) < n {
		if !w.more() {
			return false
		}
	}
	return true
}

// consume returns the first n bytes, which are valid until the next read.
func (w *window) consume(n int) []byte {
	taken := w.text[:n:n]
	w.line += bytes.Count(taken, []byte{'\n'})
	w.text = w.text[n:]
	return taken
}

// skipSpace consumes white space and byte-order marks, and returns the byte
// after them. It is false at the end of the input.
func (w *window) skipSpace() (byte, bool) {
	for w.need(1) {
		w.consume(len(w.text) - len(bytes.TrimLeft(w.text, jsonSpace)))
		if len(w.text) > 0 && !w.skipByteOrderMark() {
			return w.text[0], true
		}
	}
	return 0, false
}

func (w *window) skipByteOrderMark() bool {
	const size = len(byteOrderMark)
	found := w.need(1) && w.text[0] == byteOrderMark[0] && w.need(size) && string(w.text[:size]) == byteOrderMark
	if found {
		w.consume(size)
	}
	return found
}

// skipTo consumes all before the first of the given ASCII characters.
func (w *window) skipTo(characters string) {
	for w.need(1) {
		if i := bytes.IndexAny(w.text, characters); i >= 0 {
			w.consume(i)
			return
		}
		w.consume(len(w.text))
	}
}

// skipLine consumes the rest of a line, and reports whether it had an end.
func (w *window) skipLine() bool {
	w.skipTo("\n")
	return len(w.consume(min(1, len(w.text)))) > 0
}

// lineEnd returns the offset just past the line that goes on at from, reading
// on if it must. It stops short at the end of the input, and at limit.
func (w *window) lineEnd(from, limit int) int {
	for {
		held := min(len(w.text), limit)
		if i := bytes.IndexByte(w.text[from:held], '\n'); i >= 0 {
			return from + i + 1
		}
		if from = held; held == limit || !w.more() {
			return held
		}
	}
}

// Read and ReadByte serve the parsers of other packages. With ReadByte they
// add no buffer of their own, so the window's line is theirs.
func (w *window) Read(p []byte) (int, error) {
	if !w.need(1) {
		return 0, w.err
	}
	return copy(p, w.consume(min(len(p), len(w.text)))), nil
}

func (w *window) ReadByte() (byte, error) {
	if len(w.text) == 0 && !w.more() {
		return 0, w.err
	}
	c := w.text[0]
	w.text = w.text[1:]
	if c == '\n' {
		w.line++
	}
	return c, nil
}

// failed reports whether the input ended in an error, which then explains any
// record that is cut short.
func (w *window) failed() bool { return w.err != nil && w.err != io.EOF } //nolint:errorlint // io.EOF is never wrapped
