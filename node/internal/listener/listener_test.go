package listener

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/internal/testcert"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func serve(t *testing.T, certificate *Certificate) *Listener {
	return serveWith(t, Config{Certificate: certificate})
}

func serveWith(t *testing.T, config Config) *Listener {
	config.Address, config.FastPath, config.Logger = "127.0.0.1:0", true, slog.New(slog.DiscardHandler)
	l, err := Listen(config)
	must(t, err)
	l.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "served") }))
	done := make(chan error)
	go func() { done <- l.Serve() }()
	t.Cleanup(func() {
		l.Shutdown(t.Context())
		must(t, <-done)
	})
	return l
}

func dial(t *testing.T, address net.Addr) net.Conn {
	conn, err := net.Dial("tcp", address.String())
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return conn
}

// transport is a way of speaking HTTP/1.1 to a listener.
type transport string

const (
	plainText transport = "plain text"
	overTLS   transport = "TLS"
)

func overEachTransport(t *testing.T, test func(*testing.T, transport)) {
	for _, over := range []transport{plainText, overTLS} {
		t.Run(string(over), func(t *testing.T) { test(t, over) })
	}
}

// serve starts a listener and connects to it.
func (over transport) serve(t *testing.T) (*Listener, net.Conn) {
	if over == plainText {
		l := serve(t, nil)
		return l, dial(t, l.Addr())
	}
	certFile, keyFile := filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")
	must(t, testcert.Write(certFile, keyFile, "test"))
	certificate, err := LoadCertificate(certFile, keyFile)
	must(t, err)
	content, err := os.ReadFile(certFile)
	must(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(content)
	l := serve(t, certificate)
	return l, tls.Client(dial(t, l.Addr()), &tls.Config{RootCAs: roots, ServerName: "127.0.0.1"})
}

func wantRefusal(t *testing.T, conn net.Conn, status int, limit string) {
	t.Helper()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	defer response.Body.Close()
	var body struct {
		ErrorCode   int
		Description []string
	}
	must(t, json.NewDecoder(response.Body).Decode(&body))
	if response.StatusCode != status || body.ErrorCode != status || !strings.Contains(body.Description[0], limit) {
		t.Errorf("got %d %+v, want %d naming %q", response.StatusCode, body, status, limit)
	}
}

func TestEndlessHeaderIsRefusedByName(t *testing.T) {
	overEachTransport(t, func(t *testing.T, over transport) {
		_, conn := over.serve(t)
		fmt.Fprintf(conn, "GET / HTTP/1.1\r\nHost: a\r\nFiller: %s", strings.Repeat("x", 2*headerCeiling))
		wantRefusal(t, conn, http.StatusRequestHeaderFieldsTooLarge, "16 KiB")
	})
}

func TestMalformedRequestsGetAnRDAPError(t *testing.T) { overEachTransport(t, malformedRequests) }

func malformedRequests(t *testing.T, over transport) {
	for _, c := range []struct {
		request string
		status  int
		cause   string
	}{
		{"GET /entity/100% HTTP/1.1\r\nHost: a", 400, "%25"},
		{"GET /entities?fn=Acme Ltd HTTP/1.1\r\nHost: a", 400, "%20"},
		{"GET /help HTTP/1.1", 400, "missing required Host header"},
		{"GET /help HTTP/1.1\r\nHost: a\"b", 400, "malformed Host header"},
		{"GET /help HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: other", 501, "transfer encoding"},
		{"GET /help HTTP/3.0\r\nHost: a", 505, "protocol version"},
	} {
		_, conn := over.serve(t)
		fmt.Fprint(conn, c.request, "\r\n\r\n")
		wantRefusal(t, conn, c.status, c.cause)
	}
}

func TestAHandlersPlainErrorIsLeftAlone(t *testing.T) {
	l := serve(t, nil)
	l.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "mine", http.StatusBadRequest) }))
	l.Drain()
	response, err := http.Get(l.URL())
	must(t, err)
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); string(body) != "mine\n" {
		t.Errorf("got %q, want the handler's own text", body)
	}
}

func TestSlowClientsAreDroppedWhileOthersAreServed(t *testing.T) {
	t.Parallel()
	l := serve(t, nil)
	var slow []net.Conn
	const request = "GET /help HTTP/1.1\r\nHost: a\r\nAccept: */*\r\n\r"
	for i := range 200 { // they stall at every byte
		conn := dial(t, l.Addr())
		fmt.Fprint(conn, request[:1+i%len(request)])
		slow = append(slow, conn)
	}
	silent := dial(t, l.Addr())

	response, err := http.Get(l.URL())
	must(t, err)
	response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Errorf("status %d beside slow clients", response.StatusCode)
	}
	for _, conn := range slow {
		wantRefusal(t, conn, http.StatusRequestTimeout, "10 s")
	}
	if rest, err := io.ReadAll(silent); err != nil || len(rest) > 0 {
		t.Errorf("a client that sent nothing got %q, %v; want a plain close", rest, err)
	}
}

func TestConnectionsAboveTheCapWaitForAFreeSlot(t *testing.T) {
	socket, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	capped := guard(socket, 1)
	dial(t, socket.Addr())
	dial(t, socket.Addr())
	dial(t, socket.Addr())
	first, err := capped.Accept()
	must(t, err)
	first.Close()
	first.Close() // must not free a second slot
	second, err := capped.Accept()
	must(t, err)
	defer second.Close()

	time.AfterFunc(50*time.Millisecond, func() { capped.Close() })
	if _, err := capped.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Accept above the cap returned %v, want it to wait until Close", err)
	}
}

func TestHTTP2WithACertificateThatIsReplaced(t *testing.T) {
	certFile, keyFile := filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")
	roots := x509.NewCertPool()
	issue := func(name string) {
		must(t, testcert.Write(certFile, keyFile, name))
		content, err := os.ReadFile(certFile)
		must(t, err)
		roots.AppendCertsFromPEM(content)
	}
	issue("first")
	certificate, err := LoadCertificate(certFile, keyFile)
	must(t, err)
	l := serve(t, certificate)
	want := func(name string) {
		t.Helper()
		transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}
		defer transport.CloseIdleConnections()
		response, err := (&http.Client{Transport: transport}).Get(l.URL())
		must(t, err)
		response.Body.Close()
		if got := response.TLS.PeerCertificates[0].Subject.CommonName; got != name || response.ProtoMajor != 2 {
			t.Errorf("got certificate %q over %s, want %q over HTTP/2", got, response.Proto, name)
		}
	}
	want("first")

	issue("second")
	must(t, certificate.Reload())
	want("second")

	must(t, os.WriteFile(keyFile, []byte("half written"), 0o600))
	if certificate.Reload() == nil {
		t.Error("a broken key was accepted")
	}
	want("second")

	old := &tls.Config{RootCAs: roots, MaxVersion: tls.VersionTLS12, CipherSuites: []uint16{tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA}}
	if conn, err := tls.Dial("tcp", l.Addr().String(), old); err == nil {
		conn.Close()
		t.Error("TLS 1.2 with CBC was accepted")
	}
}

func TestDrainingClosesConnectionsAfterTheirAnswer(t *testing.T) {
	l := serve(t, nil)
	l.Drain()
	response, err := http.Get(l.URL())
	must(t, err)
	response.Body.Close()
	if response.StatusCode != http.StatusOK || !response.Close {
		t.Errorf("got %d with close %v, want 200 and the connection closed", response.StatusCode, response.Close)
	}
}
