package admin

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

func gzipped(t *testing.T, text string) string {
	var buffer bytes.Buffer
	w := gzip.NewWriter(&buffer)
	_, err := io.WriteString(w, text)
	must(t, err)
	must(t, w.Close())
	return buffer.String()
}

func zstded(t *testing.T, text string) string {
	encoder, err := zstd.NewWriter(nil)
	must(t, err)
	defer encoder.Close()
	return string(encoder.EncodeAll([]byte(text), nil))
}

// begin sends a POST's head and the start of its body.
func (a testAPI) begin(length int, start string) net.Conn {
	conn, err := net.Dial("tcp", a.Listener.Addr().String())
	must(a.t, err)
	a.t.Cleanup(func() { conn.Close() })
	must(a.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	fmt.Fprintf(conn, "POST /v1/objects HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", length, start)
	return conn
}

func (a testAPI) wantAnswer(conn net.Conn, status int, text string) {
	a.t.Helper()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(a.t, err)
	defer response.Body.Close()
	if answer, _ := io.ReadAll(response.Body); response.StatusCode != status || !bytes.Contains(answer, []byte(text)) {
		a.t.Errorf("got %d %s, want %d with %q", response.StatusCode, answer, status, text)
	}
}

func TestCompressedAndLargeBodiesAreStored(t *testing.T) {
	a := newAPI(t, "", nil)
	a.want(200, `{"stored":3}`, "POST /v1/objects", gzipped(t, domains(3)), "Content-Encoding", "gzip")
	a.want(200, `{"stored":4}`, "POST /v1/objects", zstded(t, domains(4)))
	a.want(200, `{"stored":20000}`, "POST /v1/objects", domains(20000))
}

func TestAnOversizedBodyIsRefusedBeforeItIsSent(t *testing.T) {
	a := newAPI(t, "", nil)
	a.wantAnswer(a.begin(maxBodyBytes+1, ""), 413, "64 MiB")
}

// Each bomb expands to 4 GiB. All that is allocated while one is refused must stay far below that.
func TestBombsAreRefusedInBoundedMemory(t *testing.T) {
	a := newAPI(t, "", nil)
	bomb := func(compress func(*testing.T, string) string, start, filler string) string {
		return compress(t, start) + strings.Repeat(compress(t, strings.Repeat(filler, 16<<20)), 256)
	}
	for name, body := range map[string]string{
		"gzip of spaces":      bomb(gzipped, domains(1), " "),
		"gzip of zeros":       bomb(gzipped, "", "\x00"),
		"gzip of one string":  bomb(gzipped, `{"objectClassName":"domain","ldhName":"`, "a"),
		"zstd of empty lines": bomb(zstded, domains(1), "\n"),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		conn := a.begin(len(body), "")
		go func() { _, _ = io.WriteString(conn, body) }()
		a.want(200, `{"stored":1}`, "PUT /v1/objects/domain/other.example", domain("other.example"))
		a.wantAnswer(conn, 413, "64 MiB")
		runtime.ReadMemStats(&after)
		if allocated := (after.TotalAlloc - before.TotalAlloc) >> 20; allocated > 200 {
			t.Errorf("%s: %d MiB were allocated", name, allocated)
		}
	}
	a.want(400, "nothing was stored", "POST /v1/objects", gzipped(t, bomb(gzipped, domains(1), " ")))
	a.want(404, "", "GET /v1/objects/domain/d0.example", "")
}

func TestSlowBodiesAreRefusedWhileOthersAreServed(t *testing.T) {
	t.Parallel()
	a := newAPI(t, "", nil)
	slow := []net.Conn{a.begin(1000, domains(1))}
	for range maxLargeBodies {
		slow = append(slow, a.begin(maxBodyBytes, domains(1)+strings.Repeat(" ", 2*smallBodyBytes)))
	}
	dripping := a.begin(100000, "")
	go func() {
		for range time.Tick(100 * time.Millisecond) {
			if _, err := dripping.Write([]byte(" ")); err != nil {
				return
			}
		}
	}()

	a.want(200, `{"stored":1}`, "POST /v1/objects", domain("other.example"))
	for _, conn := range append(slow, dripping) {
		a.wantAnswer(conn, 408, "too slowly")
	}
	a.want(200, `{"stored":1}`, "POST /v1/objects", gzipped(t, domain("later.example")))
	a.want(404, "", "GET /v1/objects/domain/d0.example", "")
}
