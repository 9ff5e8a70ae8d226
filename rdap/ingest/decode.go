package ingest

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const (
	byteOrderMark = "\uFEFF"
	// peekBytes tell the compression and the encoding. Longer reads bypass a buffer of that size.
	peekBytes = 100
	// maxZstdWindow is what the zstd command itself accepts unless told otherwise.
	maxZstdWindow = 128 << 20
)

// decode returns the text of a stored file as UTF-8 with "\n" for a line end.
// The caller calls release when it has done with the text.
func decode(stored io.Reader, maxBytes int64) (text io.Reader, release func()) {
	text, release = decompress(bufio.NewReaderSize(stored, peekBytes))
	if maxBytes > 0 {
		text = &cappedReader{in: text, limit: maxBytes}
	}
	buffered := bufio.NewReaderSize(text, peekBytes)
	text = buffered
	head := peek(buffered, peekBytes)
	if marked := cmp.Or(wideEncoding(head), declaredEncoding(head)); marked != nil {
		text = transform.NewReader(text, marked.NewDecoder())
	}
	return &lineEndReader{in: text}, release
}

// peek loses the error of a short read. Every reader here gives its error
// again when it is next asked.
func peek(r *bufio.Reader, n int) []byte {
	head, _ := r.Peek(n)
	return head
}

func decompress(in *bufio.Reader) (io.Reader, func()) {
	switch head := peek(in, 4); {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		r, err := gzip.NewReader(bufio.NewReader(in))
		return newUnpacker("gzip", r, err), func() {}
	case string(head) == "\x28\xb5\x2f\xfd", len(head) == 4 && head[0]&0xf0 == 0x50 && string(head[1:]) == "\x2a\x4d\x18":
		r, err := zstd.NewReader(bufio.NewReader(in), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxZstdWindow))
		if err != nil {
			return newUnpacker("zstd", nil, err), func() {}
		}
		return newUnpacker("zstd", r, nil), r.Close
	}
	return in, func() {}
}

// unpacker puts a decompressor's errors into words.
type unpacker struct {
	format string
	in     io.Reader
	err    error
}

func newUnpacker(format string, in io.Reader, err error) *unpacker {
	u := &unpacker{format: format, in: in}
	u.fail(err)
	return u
}

func (u *unpacker) Read(p []byte) (int, error) {
	if u.err != nil {
		return 0, u.err
	}
	n, err := u.in.Read(p)
	u.fail(err)
	return n, u.err
}

func (u *unpacker) fail(err error) {
	switch {
	case err == nil || errors.Is(err, io.EOF):
		u.err = err
	case errors.Is(err, io.ErrUnexpectedEOF):
		u.err = fmt.Errorf("the %s data is cut off", u.format)
	default:
		u.err = fmt.Errorf("the %s data cannot be unpacked: %w", u.format, err)
	}
}

// wideEncoding tells UTF-16 and UTF-32 by a byte-order mark, or by the zero
// bytes around the ASCII character that every format starts with.
func wideEncoding(head []byte) encoding.Encoding {
	if len(head) < 2 {
		return nil
	}
	little := head[0] == 0xff && head[1] == 0xfe || head[0] != 0 && head[1] == 0
	big := head[0] == 0xfe && head[1] == 0xff || head[0] == 0 && head[1] != 0
	switch {
	case little && bytes.HasPrefix(head[2:], []byte{0, 0}):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case string(head[:2]) == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case little:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case big:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

var xmlDeclaration = regexp.MustCompile(`^<\?xml\s[^>]*encoding\s*=\s*["']([^"']+)["']`)

// declaredEncoding is the code page that an XML declaration names.
func declaredEncoding(head []byte) encoding.Encoding {
	match := xmlDeclaration.FindSubmatch(head)
	// A declaration that can be read as ASCII is in no wide encoding, whatever it says.
	if match == nil || isUnicodeLabel(string(match[1])) {
		return nil
	}
	declared, _ := htmlindex.Get(string(match[1]))
	return declared
}

func isUnicodeLabel(label string) bool {
	label = strings.ToLower(label)
	return strings.HasPrefix(label, "utf") || strings.HasSuffix(label, "ascii")
}

type cappedReader struct {
	in          io.Reader
	limit, read int64
}

func (c *cappedReader) Read(p []byte) (n int, err error) {
	if c.read <= c.limit {
		n, err = c.in.Read(p)
		c.read += int64(n)
	}
	if c.read <= c.limit {
		return n, err
	}
	size := fmt.Sprintf("%d bytes", c.limit)
	if c.limit%(1<<20) == 0 {
		size = fmt.Sprintf("%d MiB", c.limit>>20)
	}
	return 0, fmt.Errorf("%w: the limit is %s after decompression", ErrTooLarge, size)
}

// lineEndReader turns CRLF and a lone CR into LF. No format gives a raw CR
// another meaning.
type lineEndReader struct {
	in      io.Reader
	afterCR bool
}

func (r *lineEndReader) Read(p []byte) (int, error) {
	for {
		n, err := r.in.Read(p)
		if !r.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
			return n, err
		}
		out := p[:0]
		for _, c := range p[:n] {
			switch {
			case c == '\r':
				out = append(out, '\n')
			case c != '\n' || !r.afterCR:
				out = append(out, c)
			}
			r.afterCR = c == '\r'
		}
		if len(out) > 0 || n == 0 || err != nil {
			return len(out), err
		}
	}
}
