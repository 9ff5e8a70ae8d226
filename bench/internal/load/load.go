// Package load sends HTTP requests as cheaply as it can, because it shares the
// cores with the server that it measures.
package load

import (
	"context"
	"crypto/tls"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// Workload is an endless sequence of requests.
type Workload struct {
	// Method is GET if empty.
	Method string
	// Path and Body append those of the nth request. Body may be nil.
	Path, Body func(dst []byte, n int) []byte
	// Accept tells a right status from a wrong one. If nil, 2xx is right.
	Accept func(status int) bool
	// Gzip asks for compressed answers.
	Gzip bool
}

// Cycle is the workload that gets the paths in turn.
func Cycle(paths ...string) Workload {
	return Workload{Path: func(dst []byte, n int) []byte { return append(dst, paths[n%len(paths)]...) }}
}

func (w Workload) accepts(status int) bool {
	if w.Accept != nil {
		return w.Accept(status)
	}
	return status >= http.StatusOK && status < http.StatusMultipleChoices
}

// Stream sends a workload to a server, each run going on where the last stopped.
// The first wrong status or broken answer ends a run with an error.
type Stream struct {
	URL         string
	Workload    Workload
	Connections int
	// TLS, which may be nil, is for an https URL.
	TLS *tls.Config

	// sent numbers the requests, and is all that the connections of a run share.
	sent atomic.Int64
}

// Result is what one run did.
type Result struct {
	Requests  int
	BodyBytes int
	Elapsed   time.Duration
	// Latencies has one for each request of a paced run, in rising order.
	Latencies []time.Duration
}

// Rate returns the answers per second.
func (r Result) Rate() float64 { return float64(r.Requests) / r.Elapsed.Seconds() }

// Percentile returns the least of the sorted durations that p percent do not exceed.
func Percentile(sorted []time.Duration, p int) time.Duration {
	return sorted[(len(sorted)*p+99)/100-1]
}

// Saturate keeps every connection busy for at least that long and that many requests.
func (s *Stream) Saturate(ctx context.Context, d time.Duration, requests int) (Result, error) {
	enough := s.sent.Load() + int64(requests)
	return s.run(ctx, func(ctx context.Context, start time.Time, c *conn) error {
		for ctx.Err() == nil && (time.Since(start) < d || s.sent.Load() < enough) {
			if err := c.exchange(s.Workload, int(s.sent.Add(1)-1)); err != nil {
				return err
			}
		}
		return ctx.Err()
	}, nil)
}

// Pace sends requests at a fixed rate. A latency runs from the moment at which
// the request was due, so a stall counts against every request that it delays.
func (s *Stream) Pace(ctx context.Context, d time.Duration, perSecond int) (Result, error) {
	count := max(int(d.Seconds()*float64(perSecond)), 1)
	interval := time.Second / time.Duration(perSecond)
	due := make(chan int, count)
	latencies := make([]time.Duration, count)
	result, err := s.run(ctx, func(_ context.Context, start time.Time, c *conn) error {
		for i := range due {
			if err := c.exchange(s.Workload, int(s.sent.Add(1)-1)); err != nil {
				return err
			}
			latencies[i] = time.Since(start) - time.Duration(i)*interval
		}
		return nil
	}, func(ctx context.Context, start time.Time) error {
		defer close(due)
		alarm, err := newAlarm()
		if err != nil {
			return err
		}
		defer alarm.close()
		for i := 0; i < count && ctx.Err() == nil; i++ {
			if err := alarm.sleepUntil(start.Add(time.Duration(i) * interval)); err != nil {
				return err
			}
			due <- i
		}
		return nil
	})
	slices.Sort(latencies)
	result.Latencies = latencies
	return result, err
}

// run connects, starts the clock, and runs a worker on each connection beside the optional conductor.
func (s *Stream) run(ctx context.Context, worker func(context.Context, time.Time, *conn) error, conduct func(context.Context, time.Time) error) (Result, error) {
	conns := make([]*conn, s.Connections)
	for i := range conns {
		var err error
		if conns[i], err = dial(ctx, s.URL, s.TLS); err != nil {
			return Result{}, err
		}
		defer conns[i].close()
	}
	group, running := errgroup.WithContext(ctx)
	start := time.Now()
	for _, c := range conns {
		defer context.AfterFunc(running, c.interrupt)()
		group.Go(func() error { return worker(running, start, c) })
	}
	if conduct != nil {
		group.Go(func() error { return conduct(running, start) })
	}
	err := group.Wait()
	if ctx.Err() != nil {
		err = ctx.Err()
	}
	result := Result{Elapsed: time.Since(start)}
	for _, c := range conns {
		result.Requests += c.answers
		result.BodyBytes += c.bodyBytes
	}
	return result, err
}
