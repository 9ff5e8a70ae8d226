package listener

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rdapid/rdapid/node/internal/listener/fastpath"
)

// describe answers with what the handler saw, and with who served it.
func describe(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	byNetHTTP := r.Context().Value(http.ServerContextKey) != nil
	local := r.Context().Value(http.LocalAddrContextKey)
	fmt.Fprintf(w, "%s %s %q net/http=%v tls=%v %s>%s", r.Method, r.URL, body, byNetHTTP, r.TLS != nil, r.RemoteAddr, local)
}

func readBody(t *testing.T, answers *bufio.Reader) string {
	t.Helper()
	response, err := http.ReadResponse(answers, nil)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	return string(body)
}

func wantEnd(t *testing.T, conn io.Reader) {
	t.Helper()
	if rest, err := io.ReadAll(conn); len(rest) > 0 || err != nil {
		t.Errorf("got %q, %v; want the connection closed", rest, err)
	}
}

func TestPipelinedRequestsSurviveThePassToNetHTTP(t *testing.T) {
	overEachTransport(t, func(t *testing.T, over transport) {
		l, conn := over.serve(t)
		l.Handle(http.HandlerFunc(describe))
		const smuggled = "GET /body HTTP/1.1\r\nHost: a\r\n\r\n"
		fmt.Fprintf(conn, "GET /1 HTTP/1.1\r\nHost: a\r\n\r\nGET /2 HTTP/1.1\r\nHost: a\r\n\r\n"+
			"GET /3 HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n%sGET /4 HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n", len(smuggled), smuggled)
		answers := bufio.NewReader(conn)
		for _, want := range []string{`GET /1 "" net/http=false`, `GET /2 "" net/http=false`,
			fmt.Sprintf("GET /3 %q net/http=true", smuggled), `GET /4 "" net/http=true`} {
			want += fmt.Sprintf(" tls=%v %s>%s", over == overTLS, conn.LocalAddr(), l.Addr())
			if got := readBody(t, answers); got != want {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		}
		wantEnd(t, answers)
	})
}

func TestARequestMayBeCutAnywhere(t *testing.T) {
	l := serve(t, nil)
	l.Handle(http.HandlerFunc(describe))
	const request = "GET /path HTTP/1.1\r\nHost: a\r\n\r\n"
	for cut := range len(request) {
		conn := dial(t, l.Addr())
		answers := bufio.NewReader(conn)
		// The first answer shows that the start of the second request has been read alone.
		for _, sent := range []string{request + request[:cut], request[cut:]} {
			fmt.Fprint(conn, sent)
			if got := readBody(t, answers); !strings.HasPrefix(got, "GET /path ") {
				t.Errorf("cut at %d: got %s", cut, got)
			}
		}
	}
}

func TestPlainHTTPToTheTLSPortIsTold(t *testing.T) {
	l, _ := overTLS.serve(t)
	conn := dial(t, l.Addr())
	fmt.Fprint(conn, "GET / HTTP/1.1\r\nHost: a\r\n\r\n")
	if got := readBody(t, bufio.NewReader(conn)); !strings.Contains(got, "HTTPS") {
		t.Errorf("got %q", got)
	}
}

// waiting is a handler that waits for its context or for proceed.
type waiting struct {
	entered, proceed chan struct{}
	ended            chan error
}

func waitIn(l *Listener, conn net.Conn) waiting {
	h := waiting{make(chan struct{}, 2), make(chan struct{}), make(chan error, 2)}
	l.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		done := r.Context().Done()
		h.entered <- struct{}{}
		select {
		case <-done:
		case <-h.proceed:
		}
		h.ended <- r.Context().Err()
		fmt.Fprint(w, r.URL)
	}))
	fmt.Fprint(conn, "GET /first HTTP/1.1\r\nHost: a\r\n\r\n")
	<-h.entered
	return h
}

func TestTheContextEndsWhenTheClientLeaves(t *testing.T) {
	overEachTransport(t, func(t *testing.T, over transport) {
		l, conn := over.serve(t)
		h := waitIn(l, conn)
		conn.Close()
		if <-h.ended == nil {
			t.Error("the context has no error")
		}
	})
}

func TestTheContextEndsWhenAPipeliningClientLeaves(t *testing.T) {
	l, conn := plainText.serve(t)
	h := waitIn(l, doubling{conn})
	conn.Close()
	if <-h.ended == nil {
		t.Error("the context has no error")
	}
}

// doubling sends everything twice in one write.
type doubling struct{ net.Conn }

func (d doubling) Write(p []byte) (int, error) {
	_, err := d.Conn.Write(bytes.Repeat(p, 2))
	return len(p), err
}

func TestCuttingOffEndsTheContext(t *testing.T) {
	l, conn := plainText.serve(t)
	h := waitIn(l, conn)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	l.Shutdown(ctx)
	if <-h.ended == nil {
		t.Error("the context has no error")
	}
}

func TestALateStartDoesNotRenewTheTimeForARequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		defer near.Close()
		l := &Listener{stopping: t.Context(), fastPath: &fastpath.Server{FirstTimeout: ReadTimeout}}
		opened := time.Now()
		time.AfterFunc(ReadTimeout-time.Second, func() { fmt.Fprint(near, "GET /a HT") })
		conn, _ := l.begin(far)
		must(t, conn.SetReadDeadline(time.Now().Add(ReadTimeout))) // as net/http does
		if read, _ := io.ReadAll(conn); string(read) != "GET /a HT" || time.Since(opened) != ReadTimeout {
			t.Errorf("read %q until %v", read, time.Since(opened))
		}
	})
}

func TestWatchingForTheClientLosesNoRequest(t *testing.T) {
	overEachTransport(t, func(t *testing.T, over transport) {
		l, conn := over.serve(t)
		h := waitIn(l, conn)
		fmt.Fprint(conn, "GET /second HTTP/1.1\r\nHost: a\r\n\r\n")
		close(h.proceed)
		answers := bufio.NewReader(conn)
		for _, want := range []string{"/first", "/second", "/third"} {
			if want == "/third" {
				fmt.Fprint(conn, "GET /third HTTP/1.1\r\nHost: a\r\n\r\n")
			}
			if got, err := readBody(t, answers), <-h.ended; got != want || err != nil {
				t.Errorf("got %q, %v; want %q", got, err, want)
			}
		}
	})
}

func TestShutdownClosesIdleConnectionsAndWaitsForBusyOnes(t *testing.T) {
	l := serve(t, nil)
	idle, busy := dial(t, l.Addr()), dial(t, l.Addr())
	fmt.Fprint(idle, "GET / HTTP/1.1\r\nHost: a\r\n\r\n")
	readBody(t, bufio.NewReader(idle))
	h := waitIn(l, busy)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		l.Shutdown(context.Background())
	}()
	wantEnd(t, idle)
	select {
	case <-stopped:
		t.Fatal("Shutdown returned during a request")
	default:
	}
	close(h.proceed)
	if got, err := readBody(t, bufio.NewReader(busy)), <-h.ended; got != "/first" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	wantEnd(t, busy)
	<-stopped
}

func TestShutdownCutsOffRequestsWhenItsContextEnds(t *testing.T) {
	l, conn := plainText.serve(t)
	l.Handle(http.HandlerFunc(sizedAnswer))
	const size = 64 << 20 // more than the sockets hold
	fmt.Fprintf(conn, "GET /?body=%d HTTP/1.1\r\nHost: a\r\n\r\n", size)
	_, err := conn.Read(make([]byte, 1))
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	l.Shutdown(ctx)
	l.work.Wait()
	if read, _ := io.Copy(io.Discard, conn); read >= size {
		t.Error("the whole answer was sent")
	}
}

func TestAPanicEndsOnlyItsConnection(t *testing.T) {
	l, conn := plainText.serve(t)
	l.Handle(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic("fault") }))
	fmt.Fprint(conn, "GET / HTTP/1.1\r\nHost: a\r\n\r\n")
	wantEnd(t, conn)
	l.Handle(http.HandlerFunc(describe))
	conn = dial(t, l.Addr())
	fmt.Fprint(conn, "GET / HTTP/1.1\r\nHost: a\r\n\r\n")
	readBody(t, bufio.NewReader(conn))
}
