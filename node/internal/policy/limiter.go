package policy

import (
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// maxClients bounds a limiter's memory. Beyond it the client that has been
// silent for longest is forgotten, so one that keeps asking stays limited.
const maxClients = 1 << 16

type allowance struct {
	PerSecond float64 `yaml:"per-second"`
	Burst     int     `yaml:"burst"`
}

// limiter keeps a token bucket for each IPv4 address and each IPv6 /64.
// It is safe for concurrent use.
type limiter struct {
	allowance allowance
	// mu guards buckets, which even Get changes. Each bucket has a lock of its own.
	mu      sync.Mutex
	buckets *simplelru.LRU[[16]byte, *rate.Limiter]
}

func newLimiter(a allowance) *limiter {
	buckets, _ := simplelru.NewLRU[[16]byte, *rate.Limiter](maxClients, nil) // fails only for a size below 1
	return &limiter{allowance: a, buckets: buckets}
}

// take spends one request of a client's allowance, or tells how many seconds
// will pass until there is one to spend.
func (l *limiter) take(addr netip.Addr, now time.Time) (wait float64, ok bool) {
	bucket := l.bucket(addr)
	if bucket.AllowN(now, 1) {
		return 0, true
	}
	return (1 - bucket.TokensAt(now)) / l.allowance.PerSecond, false
}

func (l *limiter) bucket(addr netip.Addr) *rate.Limiter {
	key := addr.As16()
	if addr.Is6() {
		clear(key[8:])
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	bucket, found := l.buckets.Get(key)
	if !found {
		bucket = rate.NewLimiter(rate.Limit(l.allowance.PerSecond), l.allowance.Burst)
		l.buckets.Add(key, bucket)
	}
	return bucket
}
