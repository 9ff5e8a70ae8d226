package fastpath

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

var plainRequests = []string{
	"GET /domain/example.com HTTP/1.1\r\nHost: rdap.example\r\n\r\n",
	"HEAD /entity/a%2Fb?x=%zz&y=* HTTP/1.1\r\nhost:[::1]:80\r\nconnection: close\r\n\r\nGET /next",
	"GET //a/../b HTTP/1.1\r\nAccept: a\r\nHost: a\r\nX-Empty:\r\naccept: \tb, c \r\nConnection: keep-alive\r\nX-High: \xff\r\n\r\n",
}

var otherRequests = []string{
	"", "\r\n\r\n", "GET / HTTP/1.1\r\nHost: a\r\n", "GET / HTTP/1.1\r\n\r\n", "GET / HTTP/1.0\r\nHost: a\r\n\r\n",
	"GET / HTTP/1.1\nHost: a\n\n", "GET / HTTP/1.1\r\nHost: a\n\nGET / HTTP/1.1\r\n\r\n", "GET / HTTP/1.1\r\nHost: a\rb\r\n\r\n",
	"POST / HTTP/1.1\r\nHost: a\r\n\r\n", "GET http://a/ HTTP/1.1\r\nHost: a\r\n\r\n", "GET /a b HTTP/1.1\r\nHost: a\r\n\r\n",
	"GET /% HTTP/1.1\r\nHost: a\r\n\r\n", "GET /\x00 HTTP/1.1\r\nHost: a\r\n\r\n", "GET / HTTP/1.1\r\nHost: a\"\r\n\r\n",
	"GET / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n", "GET / HTTP/1.1\r\nHost:\r\nHost: b\r\n\r\n",
	"GET / HTTP/1.1\r\nHost: a\r\ncontent-length: 1\r\n\r\nx", "GET / HTTP/1.1\r\nHost: a\r\nContent-Length : 1\r\n\r\nx",
	"GET / HTTP/1.1\r\nHost: a\r\nTRANSFER-ENCODING: chunked\r\n\r\n0\r\n\r\n", "GET / HTTP/1.1\r\nHost: a\r\nA: b\r\n folded: c\r\n\r\n",
	"GET / HTTP/1.1\r\nHost: a\r\nConnection: te, Close\r\n\r\n", "GET / HTTP/1.1\r\nHost: a\r\nExpect: other\r\n\r\n",
}

func newRequest(t *testing.T) *request {
	r := new(request)
	socket, _ := net.Pipe()
	r.start(t.Context(), socket)
	return r
}

func TestOnlyPlainRequestsAreTaken(t *testing.T) {
	r := newRequest(t)
	for _, input := range plainRequests {
		if r.parse([]byte(input)) == 0 {
			t.Errorf("%q is not taken", input)
		}
	}
	for _, input := range otherRequests {
		if r.parse([]byte(input)) != 0 {
			t.Errorf("%q is taken", input)
		}
	}
}

// FuzzParse holds that net/http reads whatever is taken in the same way, and to the same end.
func FuzzParse(f *testing.F) {
	for _, input := range append(plainRequests, otherRequests...) {
		f.Add([]byte(input))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		got := newRequest(t)
		got.parse([]byte(plainRequests[1])) // Nothing of an earlier request may remain.
		got.FormValue("y")
		size := got.parse(input)
		if size == 0 {
			return
		}
		rest := bufio.NewReader(bytes.NewReader(input))
		want, err := http.ReadRequest(rest)
		if err != nil {
			t.Fatalf("net/http refuses it: %v", err)
		}
		want.RemoteAddr = "pipe"
		if want = want.WithContext(t.Context()); !reflect.DeepEqual(&got.Request, want) {
			t.Errorf("got  %+v\nwant %+v", &got.Request, want)
		}
		if unread, _ := io.ReadAll(rest); len(unread) != len(input)-size {
			t.Errorf("the request has %d bytes, but %d for net/http", size, len(input)-len(unread))
		}
	})
}

// connect returns the client's end of a connection that a handler serves.
func connect(t *testing.T, handler http.HandlerFunc) net.Conn {
	near, far := net.Pipe()
	s := &Server{Handler: handler, Logger: slog.New(slog.DiscardHandler),
		FirstTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, WriteTimeout: 30 * time.Second}
	go func() {
		defer far.Close()
		s.Serve(t.Context(), far)
	}()
	t.Cleanup(func() { near.Close() })
	return near
}

// exchange describes an answer, and leaves out only its date.
func exchange(t *testing.T, conn net.Conn, method string) string {
	t.Helper()
	fmt.Fprintf(conn, "%s / HTTP/1.1\r\nHost: a\r\n\r\n", method)
	answers := bufio.NewReader(conn)
	response, err := http.ReadResponse(answers, &http.Request{Method: method})
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	date, _ := http.ParseTime(response.Header.Get("Date"))
	if err != nil || answers.Buffered() > 0 || time.Since(date).Abs() > 30*time.Second {
		t.Fatalf("the answer is dated %v and followed by %d bytes: %v", date, answers.Buffered(), err)
	}
	response.Header.Del("Date")
	return fmt.Sprintf("%s %v close=%v %q", response.Status, response.Header, response.Close, body)
}

func TestAnswersAreThoseOfNetHTTP(t *testing.T) {
	answer := func(status int, header http.Header, writes ...string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			for name, values := range header {
				w.Header()[name] = values
			}
			w.WriteHeader(status)
			w.Header().Set("Too-Late", "1")
			for _, text := range writes {
				_, _ = io.WriteString(w, text)
			}
		}
	}
	kind := []string{"text/plain"}
	for name, handler := range map[string]http.HandlerFunc{
		"declared":         answer(200, http.Header{"Content-Type": kind, "Content-Length": {"4"}}, "body", "beyond"),
		"declared, parted": answer(200, http.Header{"Content-Type": kind, "Content-Length": {"4"}}, "bo", "", "dy"),
		"undeclared":       answer(404, http.Header{"Content-Type": kind, "Repeated": {"a", "b"}}, "bo", "dy"),
		"no content":       answer(204, nil, "body"),
		"not modified":     answer(304, http.Header{"Etag": {`"a"`}}),
		"closing":          answer(200, http.Header{"Content-Type": kind, "Connection": {"close"}}, "body"),
		"line ends":        answer(302, http.Header{"Content-Type": kind, "Location": {"a\r\nInjected: b"}, "Bad\nName": {"c"}}, "body"),
		"a range": func(w http.ResponseWriter, r *http.Request) {
			r.Header.Set("Range", "bytes=1-40000")
			http.ServeContent(w, r, "a.txt", time.Time{}, strings.NewReader(strings.Repeat("0123456789", 5000)))
		},
	} {
		reference := httptest.NewServer(handler)
		defer reference.Close()
		for _, method := range []string{http.MethodGet, http.MethodHead} {
			conn, err := net.Dial("tcp", reference.Listener.Addr().String())
			if err != nil {
				t.Fatal(err)
			}
			defer conn.Close()
			if got, want := exchange(t, connect(t, handler), method), exchange(t, conn, method); got != want {
				t.Errorf("%s, by %s:\ngot  %.300s\nwant %.300s", name, method, got, want)
			}
		}
	}
}

func TestDeadlines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wantClosedAfter := func(conn net.Conn, want time.Duration) {
			t.Helper()
			start := time.Now()
			if _, _ = io.ReadAll(conn); time.Since(start) != want {
				t.Errorf("closed after %v, want %v", time.Since(start), want)
			}
		}
		failed := make(chan time.Time, 1)
		handler := func(w http.ResponseWriter, r *http.Request) {
			r.Context().Done()
			w.Header().Set("Content-Length", "1")
			if _, err := w.Write([]byte("x")); err != nil {
				failed <- time.Now()
			}
		}
		wantClosedAfter(connect(t, handler), 10*time.Second)

		regular := connect(t, handler)
		for range 5 {
			exchange(t, regular, http.MethodGet)
			time.Sleep(time.Minute)
		}
		wantClosedAfter(regular, time.Minute+time.Second) // counted from the end of the request's second

		fmt.Fprint(connect(t, handler), plainRequests[0])
		if start := time.Now(); (<-failed).Sub(start) != 30*time.Second {
			t.Errorf("a client that does not read was dropped after %v", time.Since(start))
		}
	})
}
