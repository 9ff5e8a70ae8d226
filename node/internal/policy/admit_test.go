package policy

import (
	"crypto/tls"
	"encoding/base64"
	"net/http"
	"net/netip"
	"runtime"
	"testing"
	"time"
)

const loopback = "127.0.0.1:1"

func basic(credentials string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(credentials))
}

func TestStaticTokens(t *testing.T) {
	p := mustOpen(t, "tiers: {partner: {tokens-sha256: "+digestOf("s3:cret")+"}}").Current()
	for _, test := range []struct {
		from, authorization, tier string
		status                    int
	}{
		{loopback, "", "anonymous", 200},
		{loopback, "Bearer s3:cret", "partner", 200},
		{"[::1]:1", "bearer  s3:cret", "partner", 200},
		{loopback, basic("anyone:s3:cret"), "partner", 200},
		{loopback, basic("s3:cret"), "anonymous", 401},
		{loopback, "Bearer wrong", "anonymous", 401},
		{loopback, "Bearer " + digestOf("s3:cret"), "anonymous", 401},
		{loopback, "Bearer", "anonymous", 401},
		{loopback, "Digest s3:cret", "anonymous", 401},
		{"192.0.2.1:1", "Bearer s3:cret", "anonymous", 403},
		{"192.0.2.1:1", "", "anonymous", 200},
	} {
		client, refusal := p.Admit(request(test.from, "/help", "Authorization", test.authorization))
		if statusOf(refusal) != test.status || client.Tier.Name() != test.tier || client.Authenticated != (test.tier == "partner") {
			t.Errorf("%+v: got tier %s and %+v", test, client.Tier.Name(), refusal)
		}
		if test.status == 401 && len(refusal.Header.Values("WWW-Authenticate")) != 2 {
			t.Errorf("%+v: challenges are %v, want Bearer and Basic", test, refusal.Header)
		}
	}
}

func TestForwardingHeadersCountOnlyFromTrustedProxies(t *testing.T) {
	p := mustOpen(t, "trusted-proxies: [10.0.0.0/8, '2001:db8::1']").Current()
	const chain, proto, host = "X-Forwarded-For", "X-Forwarded-Proto", "X-Forwarded-Host"
	for _, test := range []struct {
		from         string
		headers      []string
		addr, origin string
		secure       bool
	}{
		{"192.0.2.1:1", []string{chain, "198.51.100.1", proto, "https", host, "other.example"}, "192.0.2.1", "http://example.com", false},
		{loopback, []string{chain, "198.51.100.1"}, "127.0.0.1", "http://example.com", true},
		{"10.0.0.1:1", nil, "10.0.0.1", "http://example.com", true},
		{"10.0.0.1:1", []string{chain, "203.0.113.9, 198.51.100.1,10.0.0.2", proto, "HTTPS", host, "rdap.example:8443"}, "198.51.100.1", "https://rdap.example:8443", true},
		{"[::ffff:10.0.0.1]:1", []string{chain, "203.0.113.9", chain, "[2001:db8::2]:4711"}, "2001:db8::2", "http://example.com", true},
		{"[2001:db8::1]:1", []string{chain, "203.0.113.9, unknown", host, `a/"b`}, "2001:db8::1", "http://example.com", true},
		{"10.0.0.1:1", []string{chain, "198.51.100.1:4711", proto, "https, http"}, "198.51.100.1", "http://example.com", false},
	} {
		r := request(test.from, "/help", test.headers...)
		client, _ := p.Admit(r)
		scheme, host := p.Origin(r)
		if client.Addr.String() != test.addr || client.Secure != test.secure || scheme+"://"+host != test.origin {
			t.Errorf("%+v: got %s, secure %t, %s://%s", test, client.Addr, client.Secure, scheme, host)
		}
	}
}

func TestGTLDProfileNeedsHTTPS(t *testing.T) {
	p := mustOpen(t, "profile: gtld").Current()
	r := request("192.0.2.1:1", "/help")
	if _, refusal := p.Admit(r); statusOf(refusal) != http.StatusForbidden {
		t.Errorf("plain HTTP got %+v", refusal)
	}
	r.TLS = &tls.ConnectionState{}
	if _, refusal := p.Admit(r); refusal != nil {
		t.Errorf("HTTPS got %+v", refusal)
	}
}

func TestRateLimits(t *testing.T) {
	p := mustOpen(t, `
tiers:
  anonymous: {rate: {per-second: 0.001, burst: 2}}
  partner: {tokens-sha256: `+digestOf("t")+`}`).Current()
	for i, test := range []struct {
		from, authorization string
		status              int
	}{
		{"192.0.2.1:1", "", 200}, {"192.0.2.1:2", "", 200}, {"[::ffff:192.0.2.1]:3", "", 429}, {"192.0.2.2:1", "", 200},
		{"[2001:db8::1]:1", "", 200}, {"[2001:db8::2]:1", "", 200}, {"[2001:db8::ffff:0:0:3]:1", "", 429}, {"[2001:db8:0:1::1]:1", "", 200},
		{loopback, "Bearer a", 401}, {loopback, "Bearer b", 401}, {loopback, "Bearer c", 429}, {loopback, "Bearer t", 200},
	} {
		_, refusal := p.Admit(request(test.from, "/help", "Authorization", test.authorization))
		if statusOf(refusal) != test.status || test.status == 429 && refusal.Header.Get("Retry-After") == "" {
			t.Errorf("request %d from %s: got %+v, want %d", i, test.from, refusal, test.status)
		}
	}
}

func TestAllowanceComesBackWhenPromised(t *testing.T) {
	l, addr, start := newLimiter(allowance{PerSecond: 0.25, Burst: 1}), netip.MustParseAddr("192.0.2.1"), time.Now()
	l.take(addr, start)
	if wait, ok := l.take(addr, start.Add(time.Second)); ok || wait != 3 {
		t.Errorf("after a second: %t, wait %g; want a wait of 3", ok, wait)
	}
	if _, ok := l.take(addr, start.Add(4*time.Second)); !ok {
		t.Error("a refused request used up allowance")
	}
}

func TestLimiterMemoryIsBounded(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	l, now, before := newLimiter(allowance{PerSecond: 1, Burst: 1}), time.Now(), heap()
	busy, addr := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("10.0.0.0")
	l.take(busy, now)
	for i := range 8 * maxClients {
		addr = addr.Next()
		if _, ok := l.take(addr, now); !ok {
			t.Fatalf("the first request of %s was refused", addr)
		}
		if i%1000 == 0 {
			if _, ok := l.take(busy, now); ok {
				t.Fatal("the crowd made the limiter forget a busy client")
			}
		}
	}
	if grown := heap() - before; grown > 20<<20 || l.buckets.Len() != maxClients {
		t.Errorf("%d buckets take %d bytes, want %d in at most 20 MiB", l.buckets.Len(), grown, maxClients)
	}
}
