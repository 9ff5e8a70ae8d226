package listener

import (
	"net"
	"sync"
)

// guardedListener caps the open connections. Further ones wait in the kernel's queue.
type guardedListener struct {
	*net.TCPListener
	slots     chan struct{}
	closed    chan struct{}
	closeOnce sync.Once
}

func guard(socket *net.TCPListener, limit int) net.Listener {
	return &guardedListener{
		TCPListener: socket,
		slots:       make(chan struct{}, limit),
		closed:      make(chan struct{}),
	}
}

func (l *guardedListener) Accept() (net.Conn, error) {
	select {
	case l.slots <- struct{}{}:
	case <-l.closed:
		return nil, net.ErrClosed
	}
	tcp, err := l.AcceptTCP()
	if err != nil {
		<-l.slots
		return nil, err
	}
	return &countedConn{TCPConn: tcp, release: sync.OnceFunc(func() { <-l.slots })}, nil
}

func (l *guardedListener) Close() error {
	l.closeOnce.Do(func() { close(l.closed) })
	return l.TCPListener.Close()
}

type countedConn struct {
	*net.TCPConn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.TCPConn.Close()
}
