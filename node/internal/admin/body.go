package admin

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/node/internal/listener"
	"github.com/rdapid/rdapid/rdap/ingest"
)

const (
	maxBodyBytes = 64 << 20

	// A body that is larger than smallBodyBytes, or compressed, may take much
	// memory. Only maxLargeBodies are worked on at a time; small ones never wait.
	smallBodyBytes = 512 << 10
	maxLargeBodies = 2
	largeBodyWait  = 20 * time.Second

	// A request's objects may take this fraction of the memory limit, or what 'rdapid load' sends at a time.
	memoryPerRequest = 32
	alwaysRoomFor    = 5 << 20

	// A body must keep this average rate, and not pause for longer than the headers may take.
	minBodyBytesPerSecond = 16 << 10
)

// withBody passes a request's body to use, under the limits on size, time and
// number. The body may be compressed.
func (s *server) withBody(w http.ResponseWriter, r *http.Request, use func(body io.Reader) error) error {
	if r.ContentLength > maxBodyBytes {
		return explainBody(ingest.ErrTooLarge)
	}
	switch encoding := strings.ToLower(r.Header.Get("Content-Encoding")); encoding {
	case "", "identity", "gzip", "x-gzip", "zstd": // told apart by their content
	default:
		return refuse(http.StatusUnsupportedMediaType, "Content-Encoding %q is not supported; use gzip or zstd", encoding)
	}

	rest := &pacedReader{body: http.MaxBytesReader(w, r.Body, maxBodyBytes), control: http.NewResponseController(w)}
	// The declared length is trusted only as far as a few objects go.
	buffer := bytes.NewBuffer(make([]byte, 0, min(max(r.ContentLength, 0), 16<<10)+bytes.MinRead))
	if _, err := buffer.ReadFrom(io.LimitReader(rest, smallBodyBytes+1)); err != nil {
		return explainBody(err)
	}
	start := buffer.Bytes()
	var body io.Reader = bytes.NewReader(start)
	if len(start) > smallBodyBytes {
		body = io.MultiReader(body, rest)
	} else if !mayBeCompressed(start) {
		return use(body)
	}

	select {
	case s.largeBodies <- struct{}{}:
		defer func() { <-s.largeBodies }()
		return use(body)
	case <-time.After(largeBodyWait):
		return notWritten(errors.New("the node is busy with other large requests"))
	case <-r.Context().Done():
		return notWritten(r.Context().Err())
	}
}

// checkRoom refuses objects that, with the copies that writing them makes, could by themselves exhaust the node's memory.
func (s *server) checkRoom(size uint64) error {
	most := max(s.MaxMemory/memoryPerRequest, alwaysRoomFor)
	if s.MaxMemory == 0 || size <= most {
		return nil
	}
	failure := refuse(http.StatusInsufficientStorage, "within its memory limit of %s (--max-memory), node %s takes up to %s in a request; nothing was stored. 'rdapid load' splits its input",
		humanize.IBytes(s.MaxMemory), s.Store.NodeID(), humanize.IBytes(most))
	failure.body.Outcome = adminapi.NotWritten
	return failure
}

// mayBeCompressed is false for what starts as JSON in UTF-8 usually does.
func mayBeCompressed(body []byte) bool {
	return len(body) > 0 && strings.IndexByte("{[ \t\r\n\x1e", body[0]) < 0
}

// explainBody turns a failure to read a body into its answer.
func explainBody(err error) *refusal {
	switch {
	case errors.Is(err, ingest.ErrTooLarge), errors.As(err, new(*http.MaxBytesError)):
		return refuse(http.StatusRequestEntityTooLarge,
			"the request is over the limit of %d MiB after decompression; nothing was stored. 'rdapid load' splits its input", maxBodyBytes>>20)
	case errors.Is(err, os.ErrDeadlineExceeded):
		return refuse(http.StatusRequestTimeout,
			"the body came too slowly: the limits are %d KiB a second and a pause of %d s; nothing was stored",
			minBodyBytesPerSecond>>10, listener.ReadTimeout/time.Second)
	default:
		return refuse(http.StatusBadRequest, "%v; nothing was stored", err)
	}
}

// pacedReader gives up on a slow body. Only time spent waiting for the client counts.
type pacedReader struct {
	body    io.Reader
	control *http.ResponseController
	behind  time.Duration // how far the client lags the least rate
}

func (p *pacedReader) Read(buffer []byte) (int, error) {
	started := time.Now()
	_ = p.control.SetReadDeadline(started.Add(listener.ReadTimeout - p.behind))
	n, err := p.body.Read(buffer)
	if err == nil || errors.Is(err, io.EOF) {
		_ = p.control.SetReadDeadline(time.Time{})
	} else {
		_ = p.control.SetReadDeadline(started) // net/http would wait for the rest
	}
	p.behind = max(0, p.behind+time.Since(started)-time.Duration(n)*time.Second/minBodyBytesPerSecond)
	return n, err
}
