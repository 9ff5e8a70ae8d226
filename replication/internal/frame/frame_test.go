package frame

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
)

var quiet = slog.New(slog.DiscardHandler)

func bufferOf(data []byte) *Buffer {
	b := NewBuffer()
	b.Bytes = append(b.Bytes, data...)
	return b
}

// dial returns a client whose connection has no buffer, and that connection's other end.
func dial(t *testing.T) (*Client, net.Conn) {
	near, far := net.Pipe()
	c := NewClient(t.Context())
	var running sync.WaitGroup
	running.Go(func() { c.Run(func(context.Context) (net.Conn, error) { return near, nil }) })
	t.Cleanup(running.Wait)
	return c, far
}

func serve(t *testing.T, conn net.Conn, handle Handler) {
	var running sync.WaitGroup
	running.Go(func() { Serve(t.Context(), conn, handle, quiet) })
	t.Cleanup(running.Wait)
}

func connect(t *testing.T, handle Handler) *Client {
	c, far := dial(t)
	serve(t, far, handle)
	return c
}

func call(c *Client, request []byte) Result {
	results := make(chan Result, 1)
	c.Start(bufferOf(request), 0, results)
	return <-results
}

func echo(_ context.Context, request, answer []byte) ([]byte, error) {
	return append(answer, request...), nil
}

// sized answers with as many bytes as the request says.
func sized(_ context.Context, request, answer []byte) ([]byte, error) {
	return append(answer, make([]byte, binary.BigEndian.Uint32(request))...), nil
}

func size(n int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }

func TestConcurrentCallsGetTheirOwnAnswers(t *testing.T) {
	c := connect(t, echo)
	var callers sync.WaitGroup
	for seed := range byte(16) {
		callers.Go(func() {
			random := rand.NewChaCha8([32]byte{seed})
			for _, n := range []int{0, 1, maxPayload - 1, maxPayload, maxPayload + 1, 2 * maxPayload, 300_000, 7} {
				request := make([]byte, n)
				_, _ = random.Read(request)
				c.Start(bufferOf(request), 0, make(chan Result, 1)).Cancel()
				if r := call(c, request); r.Err != nil || !bytes.Equal(r.Answer.Bytes, request) {
					t.Errorf("%d bytes did not come back: %v", n, r.Err)
				} else {
					r.Answer.Release()
				}
			}
		})
	}
	callers.Wait()
}

func TestAFailureEndsOnlyItsCall(t *testing.T) {
	c := connect(t, func(ctx context.Context, request, answer []byte) ([]byte, error) {
		if string(request) == "refuse" {
			return nil, fault.New(fault.ErrRefused, "no")
		}
		return sized(ctx, request, answer)
	})
	for name, test := range map[string]struct {
		request []byte
		want    error
	}{
		"an error":         {[]byte("refuse"), fault.ErrRefused},
		"a panic":          {nil, fault.ErrUnavailable},
		"a large answer":   {size(MaxMessage + 1), fault.ErrUnavailable},
		"a large request":  {make([]byte, MaxMessage+1), fault.ErrUnavailable},
		"the largest size": {size(MaxMessage), nil},
	} {
		if r := call(c, test.request); !errors.Is(r.Err, test.want) || call(c, size(1)).Err != nil {
			t.Errorf("%s: %v, and the connection is broken: %t", name, r.Err, c.Broken())
		}
	}
}

// slowConn takes a millisecond for each 100 KB that it writes.
type slowConn struct{ net.Conn }

func (c slowConn) Write(p []byte) (int, error) {
	time.Sleep(time.Duration(len(p)) * time.Millisecond / 100_000)
	return c.Conn.Write(p)
}

func TestALargeAnswerHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, far := dial(t)
		serve(t, slowConn{far}, sized)
		large := make(chan Result, 1)
		c.Start(bufferOf(size(10<<20)), 0, large)
		time.Sleep(10 * time.Millisecond)
		for _, n := range []int{10, 100_000} {
			asked := time.Now()
			if r := call(c, size(n)); r.Err != nil || time.Since(asked) > 6*time.Millisecond || len(large) > 0 {
				t.Errorf("%d bytes took %v: %v", n, time.Since(asked), r.Err)
			}
		}
		if r := <-large; r.Err != nil || len(r.Answer.Bytes) != 10<<20 {
			t.Error(r.Err)
		}
	})
}

func TestASlowCallHoldsUpNoOtherAndCanBeCancelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var running atomic.Int64
		c := connect(t, func(ctx context.Context, request, answer []byte) ([]byte, error) {
			if len(request) == 0 {
				running.Add(1)
				defer running.Add(-1)
				<-ctx.Done()
			}
			return answer, nil
		})
		results := make(chan Result, maxRunning)
		var slow []Call
		for len(slow) < maxRunning {
			if r := call(c, size(0)); r.Err != nil {
				t.Fatalf("beside %d slow calls: %v", len(slow), r.Err)
			}
			synctest.Wait()
			slow = append(slow, c.Start(NewBuffer(), 0, results))
		}
		if r := call(c, size(0)); !errors.Is(r.Err, fault.ErrUnavailable) {
			t.Errorf("beyond the limit: %v", r.Err)
		}
		for _, call := range slow {
			call.Cancel()
		}
		if synctest.Wait(); running.Load() != 0 || len(results) != 0 {
			t.Errorf("%d handlers run on, and %d results came", running.Load(), len(results))
		}
		if time.Sleep(2 * silenceLimit); c.Broken() {
			t.Error("an idle connection was given up")
		}
	})
}

func TestAServerThatDoesNotReadBlocksNobodyAndIsGivenUp(t *testing.T) {
	for _, n := range []int{1000, 1 << 20} {
		synctest.Test(t, func(t *testing.T) {
			c, _ := dial(t)
			results, queued := make(chan Result, 1<<16), 0
			for request := make([]byte, n); len(results) == 0; queued++ {
				if c.Start(bufferOf(request), 0, results); queued*n > MaxMessage+2*maxSmallBacklog {
					t.Fatalf("%d requests of %d bytes are held", queued, n)
				}
			}
			time.Sleep(silenceLimit + 1)
			broken := c.Broken()
			if synctest.Wait(); !broken || len(results) != queued || !errors.Is((<-results).Err, fault.ErrUnavailable) {
				t.Errorf("broken %t, and %d of %d calls have failed", broken, len(results), queued)
			}
		})
	}
}

func TestAClientThatDoesNotReadLosesItsConnection(t *testing.T) {
	for n, within := range map[int]time.Duration{maxPayload: 0, 1 << 20: stallLimit} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			serve(t, far, sized)
			began := time.Now()
			// The answers would take several times what may be held. Small ones
			// end the connection at once, and large ones are refused until it stalls.
			for number := range uint32(4 * MaxMessage / n) {
				request, _ := appendFrame(nil, number, requestKind, size(n))
				_, _ = near.Write(request)
				synctest.Wait()
			}
			time.Sleep(within)
			synctest.Wait()
			if _, err := near.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
				t.Errorf("answers of %d bytes, after %v: %v", n, time.Since(began), err)
			}
		})
	}
}

func FuzzReader(f *testing.F) {
	small, _ := appendFrame(nil, 1, requestKind, []byte("hello"))
	cancel, _ := appendFrame(nil, 2, cancelKind, nil)
	first, rest := appendFrame(nil, 2, answerKind, make([]byte, maxPayload+3))
	last, _ := appendFrame(nil, 2, answerKind, rest)
	f.Add(small, []byte{}, []byte{})
	f.Add(first[:headerSize], bytes.Join([][]byte{small, cancel, last}, nil), small)
	f.Add([]byte{0, 0, 0, 1, 1, 0, 255, 255, 255}, []byte{0, 0, 0, 2, 1, 0, 255, 255, 255}, []byte{0, 0, 0, 1, 1, 255, 255, 255, 255})
	// A whole payload follows each part, which the fuzzer would take long to find.
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		data := bytes.Join([][]byte{a, b, c}, make([]byte, maxPayload))
		r, read := newReader(bytes.NewReader(data)), 0
		for {
			m, err := r.next()
			held := 0
			for _, p := range r.partial {
				held += p.size
			}
			if held != r.held || held > MaxMessage {
				t.Fatalf("%d bytes are held, and it says %d", held, r.held)
			}
			if err != nil {
				return
			}
			if read += headerSize + len(m.body.Bytes); read > len(data) || m.kind < requestKind || m.kind > cancelKind {
				t.Fatalf("%d bytes gave %d, the last of kind %d", len(data), read, m.kind)
			}
			m.body.Release()
		}
	})
}
