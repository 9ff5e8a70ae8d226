package listener

import (
	"bytes"
	"net"
	"strconv"
)

// headBuffer is the size of the buffer that net/http writes answers through.
const headBuffer = 4 << 10

// joiningConn sends a large answer in one system call. net/http writes its
// first 4 KiB and then the rest, which wakes the client twice and costs nearly
// as much again as a single write of a full page of results.
type joiningConn struct {
	*countedConn
	held []byte
}

func (c *joiningConn) Write(p []byte) (int, error) {
	if len(c.held) > 0 {
		both, held := net.Buffers{c.held, p}, len(c.held)
		c.held = c.held[:0]
		n, err := both.WriteTo(c.TCPConn)
		return max(int(n)-held, 0), err
	}
	if len(p) == headBuffer && bodyContinues(p) {
		c.held = append(c.held, p...)
		return len(p), nil
	}
	return c.countedConn.Write(p)
}

// bodyContinues reports whether p starts an RDAP answer whose declared length
// goes beyond it. The handler writes those whole, so the rest follows at once.
// A header with no byte of its body may be the whole answer to a HEAD.
func bodyContinues(p []byte) bool {
	if !bytes.HasPrefix(p, []byte("HTTP/1.1 200 OK\r\n")) {
		return false
	}
	header, body, _ := bytes.Cut(p, []byte("\r\n\r\n"))
	_, length, _ := bytes.Cut(header, []byte("\r\nContent-Length: "))
	length, _, _ = bytes.Cut(length, []byte("\r"))
	declared, err := strconv.Atoi(string(length))
	return len(body) > 0 && err == nil && declared > len(body) && bytes.Contains(header, []byte("application/rdap+json"))
}
