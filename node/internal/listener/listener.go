// Package listener runs an HTTP server on a port that strangers can reach. It
// bounds what a slow or greedy client can hold, and serves HTTPS with a
// certificate that can be replaced while it runs.
package listener

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/rdapid/rdapid/node/internal/listener/fastpath"
)

const (
	// MaxHeaderBytes is the limit on a request's line and headers that handlers enforce.
	MaxHeaderBytes = 16 << 10
	// ReadTimeout is how long a client may take to send them.
	ReadTimeout = 10 * time.Second

	defaultIdleTimeout = 2 * time.Minute

	// headerCeiling is where the server stops reading. It lies above the limit
	// so that most refusals come from the handler, in the handler's own form.
	headerCeiling  = 4 * MaxHeaderBytes
	writeTimeout   = 30 * time.Second
	maxConnections = 16384
)

// HeaderBytes returns the size of a request's line, and that of the line and headers together.
func HeaderBytes(r *http.Request) (line, whole int) {
	line = len(r.Method) + len(r.RequestURI) + len(r.Proto) + len("  \r\n")
	whole = line + len("Host: \r\n\r\n") + len(r.Host)
	for name, values := range r.Header {
		for _, value := range values {
			whole += len(name) + len(value) + len(": \r\n")
		}
	}
	return line, whole
}

// A Listener is a bound port and, once Serve is called, its HTTP server.
// It is safe for concurrent use: Handle, Drain and Shutdown may be called while it serves.
type Listener struct {
	socket net.Listener
	tls    *tls.Config // nil without a certificate
	// A connection starts on the fast path, if there is one, and may be passed to server.
	fastPath *fastpath.Server
	server   *http.Server
	passed   *passedListener

	trustsProxy  func(netip.Addr) bool // nil without the PROXY protocol
	headerFaults rate.Sometimes        // keeps strangers from filling the log
	log          *slog.Logger

	// stopping ends with the start of Shutdown, and cutOff with its patience.
	stopping, cutOff context.Context
	stop, cut        context.CancelFunc
	accepting        sync.Once
	work             sync.WaitGroup

	handler  atomic.Pointer[http.Handler]
	draining atomic.Bool
}

// Config sets up a Listener.
type Config struct {
	Address string
	// With a Certificate the port speaks HTTPS and HTTP/2.
	Certificate *Certificate
	// FastPath serves plain requests through package fastpath, whose terms the handler must keep.
	FastPath bool
	// IdleTimeout is how long a connection may wait for its next request; zero means 2 minutes.
	IdleTimeout time.Duration
	// TrustsProxy, if set, turns on the PROXY protocol, and says who may send its header.
	TrustsProxy func(netip.Addr) bool
	Logger      *slog.Logger
}

// Listen binds an address.
func Listen(config Config) (*Listener, error) {
	socket, err := net.Listen("tcp", config.Address)
	if err != nil {
		return nil, err
	}
	l := &Listener{socket: guard(socket.(*net.TCPListener), maxConnections), passed: newPassedListener(socket.Addr())}
	l.trustsProxy, l.headerFaults.Interval, l.log = config.TrustsProxy, time.Minute, config.Logger
	idleTimeout := cmp.Or(config.IdleTimeout, defaultIdleTimeout)
	l.stopping, l.stop = context.WithCancel(context.Background())
	l.cutOff, l.cut = context.WithCancel(context.Background())
	l.server = &http.Server{
		Handler:        http.HandlerFunc(l.serveHTTP),
		ReadTimeout:    ReadTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: headerCeiling,
		// Failed handshakes and broken requests are the clients' trouble, and
		// anyone could fill the log with them.
		ErrorLog: slog.NewLogLogger(config.Logger.Handler(), slog.LevelDebug),

		DisableGeneralOptionsHandler: true,
	}
	if config.Certificate != nil {
		l.tls = tlsConfig(config.Certificate)
	}
	if config.FastPath {
		l.fastPath = &fastpath.Server{Handler: l.server.Handler, Logger: config.Logger,
			FirstTimeout: ReadTimeout, IdleTimeout: idleTimeout, WriteTimeout: writeTimeout}
	}
	return l, nil
}

// tlsConfig allows what ICANN's gTLD profile does: TLS 1.3, and TLS 1.2 with ECDHE and AES-GCM.
func tlsConfig(certificate *Certificate) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: []string{http2, "http/1.1"},
		CipherSuites: []uint16{
			tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
			tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
			tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
			tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
		},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate.current.Load(), nil },
	}
}

// Addr returns the address that is bound.
func (l *Listener) Addr() *net.TCPAddr { return l.socket.Addr().(*net.TCPAddr) }

// URL returns where a client on this machine reaches the listener.
func (l *Listener) URL() string {
	address := *l.Addr()
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	if l.tls != nil {
		return "https://" + address.String()
	}
	return "http://" + address.String()
}

// Handle sets the handler. It is called before Serve, and may be called again later.
func (l *Listener) Handle(handler http.Handler) { l.handler.Store(&handler) }

func (l *Listener) serveHTTP(w http.ResponseWriter, r *http.Request) {
	if l.draining.Load() {
		w.Header().Set("Connection", "close")
	}
	(*l.handler.Load()).ServeHTTP(w, r)
}

// Serve answers requests until Shutdown, and then returns nil.
func (l *Listener) Serve() error {
	l.accepting.Do(func() { l.work.Go(l.accept) })
	err := l.server.Serve(l.passed)
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}

// Drain makes every further answer close its connection, so that clients
// which keep connections open move to another node.
func (l *Listener) Drain() { l.draining.Store(true) }

// Shutdown frees the port and lets requests finish. Those still running when
// ctx ends are cut off.
func (l *Listener) Shutdown(ctx context.Context) {
	l.accepting.Do(func() {}) // a Serve that comes later accepts nothing
	l.stop()
	defer l.cut()
	_ = l.socket.Close()
	if l.server.Shutdown(ctx) != nil {
		_ = l.server.Close()
	}
	finished := make(chan struct{})
	go func() {
		defer close(finished)
		l.work.Wait()
	}()
	select {
	case <-finished:
	case <-ctx.Done():
	}
}
