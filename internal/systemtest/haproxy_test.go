//go:build linux

package systemtest

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/internal/testcert"
)

// tcpProxy runs HAProxy in TCP mode before a node, and returns its address.
func tcpProxy(t *testing.T, n *node, serverOptions string) string {
	socket, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	defer socket.Close()
	inherited, err := socket.File()
	must(t, err)
	defer inherited.Close()

	config := filepath.Join(t.TempDir(), "haproxy.cfg")
	must(t, os.WriteFile(config, fmt.Appendf(nil, `
global
    maxconn 100
listen rdap
    mode tcp
    bind fd@3
    timeout connect 30s
    timeout client 30s
    timeout server 30s
    timeout check 30s
    option httpchk GET /readyz
    server node %s check inter 1s %s
`, n.address("rdap"), serverOptions), 0o600))
	var log strings.Builder
	haproxy := command(t.Context(), program(t, "haproxy")[0], "-db", "-f", config)
	haproxy.ExtraFiles, haproxy.Stderr = []*os.File{inherited}, &log
	must(t, haproxy.Start())
	t.Cleanup(func() {
		if _ = haproxy.Wait(); strings.Contains(log.String(), "DOWN") || strings.Contains(log.String(), "ALERT") {
			t.Errorf("HAProxy said: %s", &log)
		}
	})
	return socket.Addr().String()
}

func TestBehindHAProxyWithTheProxyProtocol(t *testing.T) {
	dir := t.TempDir()
	policy, cert, key := filepath.Join(dir, "policy.yaml"), filepath.Join(dir, "cert"), filepath.Join(dir, "key")
	must(t, testcert.Write(cert, key, "test"))
	must(t, os.WriteFile(policy, fmt.Appendf(nil, `
trusted-proxies: [127.0.0.1]
tiers:
  anonymous: {rate: {per-second: 0.001, burst: 1}}
  staff: {tokens-sha256: %x}`, sha256.Sum256([]byte("token"))), 0o600))
	pem, err := os.ReadFile(cert)
	must(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)

	// ask comes from an address of its own, and claims in vain to be forwarded.
	ask := func(from, url string, version int, token string, want int) error {
		dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}
		client := &http.Transport{DialContext: dialer.DialContext, TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: version == 2}
		defer client.CloseIdleConnections()
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
		must(t, err)
		request.Header = http.Header{"X-Forwarded-For": {"192.0.2.1"}, "X-Forwarded-Proto": {"https"}}
		if token != "" {
			request.SetBasicAuth("", token)
		}
		response, err := client.RoundTrip(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		return unless(response.StatusCode == want && response.ProtoMajor == version,
			"%s from %s: got %s %s, want %d", url, from, response.Proto, response.Status, want)
	}

	c := newCluster(t, flags{"policy": policy, "proxy-protocol": "true", "access-log": "true"})
	secure, plain := c.single("secure"), c.single("plain")
	secure.flags["tls-cert"], secure.flags["tls-key"] = cert, key
	secure.start()
	start(plain)
	eventually(t, "a health check with no header to pass", func() error {
		return cmp.Or(unless(secure.address("rdap") != "", "no port is open"), ask("127.0.0.1", "https://"+secure.address("rdap")+"/readyz", 1, "", 200))
	})

	for i, header := range []string{"send-proxy", "send-proxy-v2", "send-proxy-v2 proxy-v2-options crc32c"} {
		url := "https://" + tcpProxy(t, secure, header+" check-ssl verify none") + "/help"
		for _, version := range []int{1, 2} {
			client := fmt.Sprintf("127.0.%d.%d", i+1, version)
			must(t, ask(client, url, version, "", 200))
			must(t, ask(client, url, version, "", 429))
			must(t, ask(client, url, version, "token", 200))
			eventually(t, "the access log to name "+client, func() error {
				return unless(strings.Contains(secure.log(), "client="+client+" tier=staff"), "it does not")
			})
		}
	}

	// Not even a client on loopback, with the proxy's own address, counts as HTTPS.
	must(t, ask("127.0.0.1", "http://"+tcpProxy(t, plain, "send-proxy-v2")+"/help", 1, "token", 403))
	must(t, ask("127.0.0.2", "http://"+tcpProxy(t, plain, "send-proxy")+"/help", 1, "token", 403))
	stranger := "http://" + tcpProxy(t, plain, "send-proxy source 127.0.0.9 no-check") + "/help"
	must(t, ask("127.0.0.3", stranger, 1, "", 400))
	if log := secure.log() + plain.log(); strings.Contains(log, "192.0.2.1") {
		t.Errorf("X-Forwarded-For was believed:\n%s", log)
	}
}
