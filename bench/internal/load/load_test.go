package load

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func serve(t *testing.T, h http.HandlerFunc) string {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return server.URL
}

func TestSaturateCountsWhatTheServerSent(t *testing.T) {
	var requests, sent atomic.Int64
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		// net/http frames a short answer by length, and a long one in chunks.
		answer := strings.Repeat(string(body), map[string]int{"/base/short": 1, "/base/long": 100_000}[r.URL.Path])
		requests.Add(1)
		sent.Add(int64(len(answer)))
		_, _ = io.WriteString(w, answer)
	})
	workload := Cycle("/short", "/long")
	workload.Method, workload.Body = http.MethodPost, func(dst []byte, _ int) []byte { return append(dst, "abc"...) }
	result, err := (&Stream{URL: url + "/base/", Workload: workload, Connections: 3}).Saturate(t.Context(), 0, 20)
	if err != nil {
		t.Fatal(err)
	}
	if result.Requests < 20 || int64(result.Requests) != requests.Load() || result.BodyBytes < 3_000_000 || int64(result.BodyBytes) != sent.Load() {
		t.Errorf("got %+v; the server sent %d bytes in %d answers", result, sent.Load(), requests.Load())
	}
}

func TestAnyBadAnswerFailsTheRun(t *testing.T) {
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/refused":
			http.Error(w, "overloaded", http.StatusServiceUnavailable)
		case "/cut":
			w.Header().Set("Content-Length", "10")
		}
	})
	for path, want := range map[string]string{"/refused": "status 503: overloaded", "/cut": "EOF"} {
		stream := &Stream{URL: url, Workload: Cycle("/fine", "/fine", path), Connections: 2}
		_, saturated := stream.Saturate(t.Context(), time.Minute, 0)
		_, paced := stream.Pace(t.Context(), time.Minute, 100)
		for _, err := range []error{saturated, paced} {
			if err == nil || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", path, err, want)
			}
		}
	}
}

func TestPaceChargesAStallToEveryRequestBehindIt(t *testing.T) {
	const stall = 300 * time.Millisecond
	var requests atomic.Int64
	url := serve(t, func(http.ResponseWriter, *http.Request) {
		if requests.Add(1) == 1 {
			time.Sleep(stall)
		}
	})
	result, err := (&Stream{URL: url, Workload: Cycle("/"), Connections: 1}).Pace(t.Context(), stall/3, 200)
	if err != nil {
		t.Fatal(err)
	}
	if result.Requests != 20 || result.Latencies[0] < stall*2/3 {
		t.Errorf("%d requests with latencies %v", result.Requests, result.Latencies)
	}
}

func TestPercentile(t *testing.T) {
	sorted := []time.Duration{1, 2, 3, 4}
	for p, want := range map[int]time.Duration{1: 1, 50: 2, 51: 3, 99: 4} {
		if got := Percentile(sorted, p); got != want {
			t.Errorf("p%d is %d, want %d", p, got, want)
		}
	}
}
