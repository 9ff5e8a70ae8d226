package listener

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
)

// sizedBody differs from place to place, so that bytes out of order show.
func sizedBody(size int) string {
	var body strings.Builder
	for body.Len() < size {
		fmt.Fprint(&body, body.Len(), ",")
	}
	return body.String()[:size]
}

// sizedAnswer answers as the RDAP handler does, with the sizes that the query asks for.
func sizedAnswer(w http.ResponseWriter, r *http.Request) {
	size, _ := strconv.Atoi(r.FormValue("body"))
	padding, _ := strconv.Atoi(r.FormValue("padding"))
	w.Header().Set("Content-Type", "application/rdap+json")
	w.Header().Set("Content-Length", strconv.Itoa(size))
	w.Header().Set("Padding", strings.Repeat("x", padding))
	if r.Method != http.MethodHead {
		_, _ = io.WriteString(w, sizedBody(size))
	}
}

// sizedClient asks one thing at a time on one connection, so an answer that is
// held back runs into the connection's deadline.
type sizedClient struct {
	conn    net.Conn
	answers *bufio.Reader
}

func newSizedClient(t *testing.T, over transport) sizedClient {
	l, conn := over.serve(t)
	l.Handle(http.HandlerFunc(sizedAnswer))
	return sizedClient{conn, bufio.NewReader(conn)}
}

func (c sizedClient) wantWhole(t *testing.T, method string, size, padding int, connection string) {
	t.Helper()
	request := fmt.Sprintf("%s /?body=%d&padding=%d", method, size, padding)
	fmt.Fprintf(c.conn, "%s HTTP/1.1\r\nHost: a\r\nConnection: %s\r\n\r\n", request, connection)
	response, err := http.ReadResponse(c.answers, &http.Request{Method: method})
	if err != nil {
		t.Fatalf("%s: %v", request, err)
	}
	defer response.Body.Close()
	want := sizedBody(size)
	if method == http.MethodHead {
		want = ""
	}
	body, err := io.ReadAll(response.Body)
	if err != nil || string(body) != want || response.ContentLength != int64(size) || len(response.Header.Get("Padding")) != padding {
		t.Fatalf("%s: got %d bytes of a declared %d, want %d: %v", request, len(body), response.ContentLength, len(want), err)
	}
}

const (
	// aboveHeader is more than the header of an answer without padding.
	aboveHeader = 200
	headBuffer  = 4 << 10
)

func TestAnswersAroundTheBufferSizesArriveWhole(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	overEachTransport(t, answersAroundTheBufferSizes)
}

func answersAroundTheBufferSizes(t *testing.T, over transport) {
	c := newSizedClient(t, over)
	for _, edge := range []int{headBuffer, 16 << 10, 1 << 16} {
		for size := edge - aboveHeader; size <= edge+aboveHeader; size++ {
			c.wantWhole(t, http.MethodGet, size, 0, "keep-alive")
			c.wantWhole(t, http.MethodHead, size, 0, "keep-alive")
		}
	}
	c.wantWhole(t, http.MethodGet, 8<<20, 0, "keep-alive")
	c.wantWhole(t, http.MethodGet, headBuffer, 0, "close")
	if rest, err := io.ReadAll(c.answers); len(rest) > 0 || err != nil {
		t.Errorf("%d bytes follow the last answer: %v", len(rest), err)
	}
}

func TestHeaderThatFillsTheBufferIsNotHeldBack(t *testing.T) {
	c := newSizedClient(t, plainText)
	for padding := headBuffer - aboveHeader; padding <= headBuffer; padding++ {
		for _, size := range []int{0, 1, headBuffer} {
			c.wantWhole(t, http.MethodHead, size, padding, "keep-alive")
			c.wantWhole(t, http.MethodGet, size, padding, "keep-alive")
		}
	}
}
