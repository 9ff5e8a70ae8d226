package proxyheader

import (
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/iotest"
)

const (
	tcp4Block = "\xc0\x00\x02\x01\xc6\x33\x64\x01\x30\x39\x01\xbb"
	addr6     = "\x20\x01\x0d\xb8\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"
	proxyAddr = "203.0.113.1:1"
)

// headers maps each to its client, or to "" if it is malformed.
var headers = map[string]string{
	"PROXY TCP4 192.0.2.1 198.51.100.1 12345 443\r\n":       "192.0.2.1:12345",
	"PROXY TCP6 2001:DB8::1 2001:db8::2 12345 443\r\n":      "[2001:db8::1]:12345",
	"PROXY TCP6 ::ffff:192.0.2.1 2001:db8::2 12345 443\r\n": "192.0.2.1:12345",
	"PROXY UNKNOWN\r\n": proxyAddr,
	"PROXY UNKNOWN " + strings.Repeat("f", 91) + "\r\n": proxyAddr,
	"PROXY UNKNOWN " + strings.Repeat("f", 92) + "\r\n": "",
	"PROXY TCP4 192.0.2.1 198.51.100.1 12345 443\n":     "",
	"PROXY TCP4 192.0.2.1 198.51.100.1 12345\r\n":       "",
	"PROXY TCP4 192.0.2.1 198.51.100.1 65536 443\r\n":   "",
	"PROXY TCP4 192.0.2.01 198.51.100.1 12345 443\r\n":  "",
	"PROXY TCP4 192.0.2.1 2001:db8::2 12345 443\r\n":    "",
	"PROXY TCP6 fe80::1%a fe80::2 12345 443\r\n":        "",
	"PROXY UDP4 192.0.2.1 198.51.100.1 12345 443\r\n":   "",
	"PROXY \r\n": "",

	binarySignature + "\x21\x11\x00\x0c" + tcp4Block:                                                 "192.0.2.1:12345",
	binarySignature + "\x21\x11\x10\x0f" + tcp4Block + "\x04\x10\x00" + strings.Repeat("\x00", 4096): "192.0.2.1:12345",
	binarySignature + "\x21\x21\x00\x24" + addr6 + "\x01" + addr6 + "\x02\x30\x39\x01\xbb":           "[2001:db8::1]:12345",
	binarySignature + "\x20\x00\x00\x00":                                                             proxyAddr,
	binarySignature + "\x20\x11\x00\x0c" + tcp4Block:                                                 proxyAddr,
	binarySignature + "\x21\x12\x00\x0c" + tcp4Block:                                                 proxyAddr,
	binarySignature + "\x21\x21\x00\x0c" + tcp4Block:                                                 "",
	binarySignature + "\x21\x41\x00\x0c" + tcp4Block:                                                 "",
	binarySignature + "\x22\x11\x00\x0c" + tcp4Block:                                                 "",
	binarySignature + "\x11\x11\x00\x0c" + tcp4Block:                                                 "",
}

type fakeSocket struct {
	Socket
	input io.Reader
}

func (s fakeSocket) Read(p []byte) (int, error) { return s.input.Read(p) }
func (s fakeSocket) LocalAddr() net.Addr        { return &net.TCPAddr{} }
func (s fakeSocket) RemoteAddr() net.Addr       { return &net.TCPAddr{IP: net.IPv4(203, 0, 113, 1), Port: 1} }

type outcome struct {
	client, rest     string
	found, malformed bool
}

func read(input io.Reader) outcome {
	c, found, err := Read(fakeSocket{input: input})
	if err != nil {
		return outcome{found: found, malformed: errors.Is(err, ErrMalformed)}
	}
	rest, _ := io.ReadAll(c)
	return outcome{client: c.RemoteAddr().String(), rest: string(rest), found: found}
}

func TestHeaders(t *testing.T) {
	const request = "PROXY TCP4 192.0.2.9 192.0.2.9 9 9\r\nGET / HTTP/1.1\r\n" // only the first header is one
	for header, client := range headers {
		want := outcome{client: client, rest: request, found: true}
		if client == "" {
			want = outcome{found: true, malformed: true}
		}
		if got := read(strings.NewReader(header + request)); got != want {
			t.Errorf("%.80q: got %+v, want %+v", header, got, want)
		}
	}
	for _, start := range []string{"GET / HTTP/1.1\r\n", "PROPFIND /", "PRI * HTTP/2.0", "\x16\x03\x01", "\r\n\r\nGET"} {
		if got, want := read(strings.NewReader(start)), (outcome{client: proxyAddr, rest: start}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for header := range headers {
		f.Add(header + "GET")
	}
	f.Fuzz(func(t *testing.T, input string) {
		whole := read(strings.NewReader(input))
		if byBytes := read(iotest.OneByteReader(strings.NewReader(input))); byBytes != whole {
			t.Fatalf("got %+v at once, and %+v byte by byte", whole, byBytes)
		}
		if whole.client == "" {
			return
		}
		header, intact := strings.CutSuffix(input, whole.rest)
		if !intact || whole.found != (header != "") || !whole.found && whole.client != proxyAddr {
			t.Fatalf("got %+v", whole)
		}
		if alone := read(strings.NewReader(header)); whole.found && alone != (outcome{client: whole.client, found: true}) {
			t.Fatalf("got %+v, but %+v from the header alone", whole, alone)
		}
	})
}
