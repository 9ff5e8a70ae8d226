package listener

import (
	"bufio"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/node/internal/listener/proxyheader"
)

const (
	proxyLine    = "PROXY TCP4 192.0.2.1 198.51.100.1 12345 443\r\n"
	localHeader  = "\r\n\r\n\x00\r\nQUIT\n\x20\x00\x00\x00"
	plainRequest = "GET / HTTP/1.1\r\nHost: a\r\n\r\n"
)

func serveBehindProxy(t *testing.T, trusted bool) *Listener {
	l := serveWith(t, Config{TrustsProxy: func(netip.Addr) bool { return trusted }})
	l.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.RemoteAddr, " ", proxyheader.Relayed(r)) }))
	return l
}

func TestAProxyHeaderNamesTheClientOfEveryRequest(t *testing.T) {
	l := serveBehindProxy(t, true)
	for header, want := range map[string]string{proxyLine: "192.0.2.1:12345 true", localHeader: "SENDER true", "": "SENDER false"} {
		conn := dial(t, l.Addr())
		// The second request is for net/http.
		fmt.Fprint(conn, header, plainRequest, "GET / HTTP/1.0\r\n\r\n")
		answers := bufio.NewReader(conn)
		for range 2 {
			if got := readBody(t, answers); got != strings.Replace(want, "SENDER", conn.LocalAddr().String(), 1) {
				t.Errorf("%q: got %s, want %s", header, got, want)
			}
		}
	}
}

func TestAProxyHeaderIsABadRequestFromAnyoneElse(t *testing.T) {
	strangers, unasked := serveBehindProxy(t, false), serve(t, nil)
	for _, header := range []string{proxyLine, localHeader} {
		for l, cause := range map[*Listener]string{strangers: "trusted-proxies", unasked: "malformed"} {
			conn := dial(t, l.Addr())
			fmt.Fprint(conn, header, plainRequest)
			wantRefusal(t, conn, http.StatusBadRequest, cause)
		}
	}
	conn := dial(t, strangers.Addr())
	fmt.Fprint(conn, plainRequest)
	if got := readBody(t, bufio.NewReader(conn)); got != conn.LocalAddr().String()+" false" {
		t.Errorf("without a header, got %s", got)
	}
}

func TestAProxyHeaderThatIsBrokenOrStalls(t *testing.T) {
	t.Parallel()
	l := serveBehindProxy(t, true)
	broken, stalled, silent := dial(t, l.Addr()), dial(t, l.Addr()), dial(t, l.Addr())
	fmt.Fprint(broken, "PROXY TCP4 192.0.2.1\r\n", plainRequest)
	fmt.Fprint(stalled, proxyLine[:20])
	wantRefusal(t, broken, http.StatusBadRequest, "PROXY header is malformed")
	wantRefusal(t, stalled, http.StatusRequestTimeout, "10 s")
	wantEnd(t, silent)
}

func TestIdleConnectionsAreClosedAndBusyOnesAreNot(t *testing.T) {
	t.Parallel()
	l := serveWith(t, Config{IdleTimeout: 3 * time.Second})
	for name, request := range map[string]string{"fast path": plainRequest, "net/http": "GET / HTTP/1.1\r\nHost: a\r\nPragma: a\r\n\r\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			conn := dial(t, l.Addr())
			answers := bufio.NewReader(conn)
			for began := time.Now(); time.Since(began) < 4*time.Second; time.Sleep(50 * time.Millisecond) {
				fmt.Fprint(conn, request)
				readBody(t, answers)
			}
			wantEnd(t, answers) // within dial's minute, which the default exceeds
		})
	}
}
