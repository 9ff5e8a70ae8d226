// Package peer is the cluster port: calls and raw streams between nodes, over
// HTTP/1.1 under mutual TLS. HTTP brings the pooling, streaming and cancellation.
// The reads that serve RDAP are too many for it, and share one stream as frames.
package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/frame"
)

const (
	// prefix carries the version of the protocol between nodes.
	prefix      = "/v1/"
	streamRoute = "stream"

	clusterHeader = "Rdapid-Cluster"
	nodeHeader    = "Rdapid-Node"
	codeHeader    = "Rdapid-Code"

	maxRequest       = 80 << 20
	handshakeTimeout = 5 * time.Second
	// writeTimeout frees a handler whose caller has stopped reading.
	writeTimeout = 10 * time.Minute
	closeGrace   = time.Second
)

// Handler answers a call. An error after the first write breaks the connection,
// so that the caller cannot take a part for the whole.
type Handler func(ctx context.Context, request []byte, answer io.Writer) error

// StreamHandler returns the function that takes a stream opened under a name,
// or nil to refuse it.
type StreamHandler func(name string) func(net.Conn)

// Port is one node's end of all traffic between nodes. Its owner calls HandleFrames,
// Serve and Close, once each and in that order. The rest is safe for concurrent use.
type Port struct {
	node string
	// cluster is never nil, and is "" until the node has entered one.
	cluster  atomic.Pointer[string]
	tls      *tls.Config
	listener net.Listener
	server   *http.Server
	pool     *http.Transport
	logger   *slog.Logger
	serving  sync.WaitGroup
	links    links

	handlers map[string]Handler
	streams  StreamHandler
}

// Listen binds the port of the node with the given ID.
func Listen(address, node string, secrets []string, logger *slog.Logger) (*Port, error) {
	config, err := tlsConfig(secrets)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on the cluster address: %w", err)
	}
	p := &Port{node: node, tls: config, listener: socketListener{listener}, logger: logger}
	p.SetCluster("")
	p.links.clients = map[Target]*frame.Client{}
	p.links.ctx, p.links.cancel = context.WithCancel(context.Background())
	p.server = &http.Server{
		Handler:           http.HandlerFunc(p.serve),
		ReadHeaderTimeout: handshakeTimeout,
		ErrorLog:          log.New(&serverLog{logger: logger, limit: rate.Sometimes{Interval: 10 * time.Second}}, "", 0),
	}
	p.pool = &http.Transport{
		DialTLSContext:      func(ctx context.Context, _, address string) (net.Conn, error) { return p.dial(ctx, address) },
		MaxIdleConnsPerHost: 64,
		IdleConnTimeout:     time.Minute,
		DisableCompression:  true,
	}
	return p, nil
}

// Addr returns the bound address.
func (p *Port) Addr() *net.TCPAddr { return p.listener.Addr().(*net.TCPAddr) }

// SetCluster makes the port refuse nodes of any other cluster.
func (p *Port) SetCluster(id string) { p.cluster.Store(&id) }

// Serve starts answering.
func (p *Port) Serve(handlers map[string]Handler, streams StreamHandler) {
	p.handlers, p.streams = handlers, streams
	p.serving.Go(func() {
		if err := p.server.Serve(tls.NewListener(p.listener, p.tls)); !errors.Is(err, http.ErrServerClosed) {
			p.logger.Error("the cluster port failed", "error", err)
		}
	})
}

// Close gives calls in progress a moment to finish. Streams belong to their takers.
func (p *Port) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeGrace)
	defer cancel()
	p.pool.CloseIdleConnections()
	if p.server.Shutdown(ctx) != nil {
		p.server.Close()
	}
	p.listener.Close()
	p.serving.Wait()
	p.links.close(closeGrace)
}

func (p *Port) serve(w http.ResponseWriter, r *http.Request) {
	answer := &answerWriter{w: w, control: http.NewResponseController(w)}
	err := p.route(answer, r)
	if err == nil {
		return
	}
	if answer.begun {
		p.logger.Debug("an answer to another node broke off", "error", err)
		panic(http.ErrAbortHandler)
	}
	w.Header().Set(codeHeader, strconv.Itoa(int(fault.CodeOf(err))))
	w.WriteHeader(http.StatusConflict)
	_, _ = io.WriteString(answer, err.Error())
}

func (p *Port) route(answer *answerWriter, r *http.Request) error {
	ours, theirs := *p.cluster.Load(), r.Header.Get(clusterHeader)
	if ours != "" && theirs != "" && ours != theirs {
		return fault.New(fault.ErrOtherCluster, "it belongs to another cluster (%s, not %s)", ours, theirs)
	}
	if node := r.Header.Get(nodeHeader); node != "" && node != p.node {
		return fault.New(fault.ErrUnavailable, "node %s now has the address of %s", p.node, node)
	}
	request, err := io.ReadAll(io.LimitReader(r.Body, maxRequest+1))
	if err != nil || len(request) > maxRequest {
		return fault.New(fault.ErrUnavailable, "the request from another node was cut off or too large")
	}
	name := strings.TrimPrefix(r.URL.Path, prefix)
	if name == streamRoute {
		return p.acceptStream(answer, string(request))
	}
	handler, ok := p.handlers[name]
	if !ok {
		return fault.New(fault.ErrUnavailable, "node %s does not know the call %s: upgrade it", p.node, r.URL.Path)
	}
	return handler(r.Context(), request, answer)
}

func (p *Port) acceptStream(answer *answerWriter, name string) error {
	take := p.acceptFrames
	if name != frameStream || p.links.handler == nil {
		take = p.streams(name)
	}
	if take == nil {
		return fault.New(fault.ErrUnavailable, "node %s does not hold %s", p.node, name)
	}
	conn, _, err := answer.control.Hijack()
	if err != nil {
		return err
	}
	// A failed write shows at the taker's first read.
	_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\n\r\n")
	take(stream{conn.(*tls.Conn)})
	return nil
}

// stream closes at once: saying goodbye in TLS would wait for a frozen peer.
type stream struct{ *tls.Conn }

func (s stream) Close() error { return s.NetConn().Close() }

type answerWriter struct {
	w       http.ResponseWriter
	control *http.ResponseController
	begun   bool
}

func (a *answerWriter) Write(data []byte) (int, error) {
	a.begun = true
	if err := a.control.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return 0, err
	}
	return a.w.Write(data)
}

// serverLog reports failed handshakes without letting a stranger fill the log.
type serverLog struct {
	logger *slog.Logger
	limit  rate.Sometimes
}

func (l *serverLog) Write(line []byte) (int, error) {
	l.limit.Do(func() {
		l.logger.Warn("a connection to the cluster port failed", "error", strings.TrimSpace(string(line)))
	})
	return len(line), nil
}
