package peer

import (
	"bufio"
	"net"
	"sync"
	"sync/atomic"
)

// socket lies under TLS, which makes a system call for each record of 16 KiB.
// Under a batchedStream, it makes one for many.
type socket struct {
	net.Conn
	// buffered is nil until batched sets it, once. All later reads go through it.
	buffered atomic.Pointer[bufio.Reader]

	// mu orders writes. While gathering they go to pending.
	mu        sync.Mutex
	gathering bool
	pending   []byte
}

func (s *socket) Read(p []byte) (int, error) {
	if in := s.buffered.Load(); in != nil {
		return in.Read(p)
	}
	return s.Conn.Read(p)
}

func (s *socket) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.gathering {
		s.pending = append(s.pending, p...)
		return len(p), nil
	}
	return s.Conn.Write(p)
}

func (s *socket) gather() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.gathering = true
}

func (s *socket) flush() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, err := s.Conn.Write(s.pending)
	s.gathering, s.pending = false, s.pending[:0]
	return err
}

type socketListener struct{ net.Listener }

func (l socketListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &socket{Conn: conn}, nil
}

// batchSize is the most that one system call reads, or takes of a write.
const batchSize = 192 << 10

// batchedStream has one goroutine that reads and one that writes.
type batchedStream struct {
	stream
	socket *socket
}

func batched(conn net.Conn) net.Conn {
	s := conn.(stream)
	under := s.NetConn().(*socket)
	under.buffered.Store(bufio.NewReaderSize(under.Conn, batchSize))
	limitUnsent(under.Conn, batchSize)
	return batchedStream{s, under}
}

func (b batchedStream) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		b.socket.gather()
		var n int
		if n, err = b.stream.Write(p[written:min(len(p), written+batchSize)]); err == nil {
			err = b.socket.flush()
		}
		written += n
	}
	return written, err
}
