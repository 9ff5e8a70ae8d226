package api

import (
	"bytes"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/cespare/xxhash/v2"
	"github.com/klauspost/compress/gzip"

	"github.com/rdapid/rdapid/node/internal/policy"
)

const mediaType = "application/rdap+json"

// minGzipBytes is about where an answer stops fitting one packet.
const minGzipBytes = 1200

// Header values that all answers share, and that nothing may change.
var (
	rdapJSON    = []string{mediaType}
	plainText   = []string{"text/plain; charset=utf-8"}
	anyOrigin   = []string{"*"}
	gzipped     = []string{"gzip"}
	varyByToken = []string{"Authorization"}
	varyByCodec = []string{"Accept-Encoding"}
	varyByBoth  = []string{"Accept-Encoding, Authorization"}
)

// reply is the way back to the client of one request, and alone writes to it. The request's
// goroutine may set headers, and then sends or delegates once.
type reply struct {
	w       http.ResponseWriter
	request *http.Request
	// client is read at the time of sending, when the policy may have admitted it.
	client *policy.Client
	// gzip and credentials say whether the server compresses, and whether its policy knows any token.
	gzip, credentials bool

	// status and size describe what was sent; status is 0 until then.
	status, size int
}

func (r *reply) header() http.Header { return r.w.Header() }

// sendDocument sends a finished document, whose buffer it may overwrite.
func (r *reply) sendDocument(status int, d *document) {
	body := d.body()
	if !r.compresses(body) {
		r.send(status, rdapJSON, body)
		return
	}
	c := compressors.Get().(*compressor)
	body = c.compress(body)
	d.buf = append(d.buf[:0], body...) // a slow client should not hold on to the compressor
	compressors.Put(c)
	r.w.Header()["Content-Encoding"] = gzipped
	r.send(status, rdapJSON, d.buf)
}

// sendTagged sends the document with an entity tag, or 304 to a client that has it. The tag
// is a hash of what this client sees, so it is the same on every node and tells nothing more.
func (r *reply) sendTagged(d *document) {
	body := d.body()
	var room [len(`W/""`) + 16]byte
	weak := string(append(strconv.AppendUint(append(room[:0], `W/"`...), xxhash.Sum64(body), 16), '"'))
	strong := weak[len("W/"):]
	tag := strong
	if r.compresses(body) {
		tag = weak
	}
	r.w.Header()["Etag"] = []string{tag}
	for _, known := range r.request.Header["If-None-Match"] {
		if known == "*" || strings.Contains(known, strong) {
			r.sendEmpty(http.StatusNotModified)
			return
		}
	}
	r.sendDocument(http.StatusOK, d)
}

func (r *reply) send(status int, contentType []string, body []byte) {
	header := r.w.Header()
	header["Content-Type"] = contentType
	header["Content-Length"] = []string{strconv.Itoa(len(body))}
	r.sendEmpty(status)
	if r.request.Method != http.MethodHead {
		r.size, _ = r.w.Write(body) // it fails only when the client has left
	}
}

// sendEmpty sends the status, and the headers that every answer has.
func (r *reply) sendEmpty(status int) {
	header := r.w.Header()
	header["Access-Control-Allow-Origin"] = anyOrigin
	cacheControl := r.client.CacheControl(status)
	if cacheControl != nil {
		header["Cache-Control"] = cacheControl
	}
	switch byToken := r.credentials || cacheControl != nil; {
	case byToken && r.gzip:
		header["Vary"] = varyByBoth
	case byToken:
		header["Vary"] = varyByToken
	case r.gzip:
		header["Vary"] = varyByCodec
	}
	r.status = status
	r.w.WriteHeader(status)
}

func (r *reply) compresses(body []byte) bool {
	return r.gzip && len(body) >= minGzipBytes && acceptsGzip(r.request.Header["Accept-Encoding"])
}

// delegate lets another handler answer.
func (r *reply) delegate(handler http.Handler) { handler.ServeHTTP(recorder{r.w, r}, r.request) }

// recorder tells a reply what another handler answered.
type recorder struct {
	http.ResponseWriter
	reply *reply
}

func (r recorder) WriteHeader(status int) {
	r.reply.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r recorder) Write(body []byte) (int, error) {
	if r.reply.status == 0 {
		r.reply.status = http.StatusOK
	}
	r.reply.size += len(body)
	return r.ResponseWriter.Write(body)
}

// acceptsGzip reads Accept-Encoding (RFC 9110 §12.5.3).
func acceptsGzip(lines []string) bool {
	var byWildcard bool
	for _, line := range lines {
		for item := range strings.SplitSeq(line, ",") {
			coding, weight, weighted := strings.Cut(item, ";")
			wanted := !weighted || strings.ContainsAny(weight, "123456789")
			if coding = strings.TrimSpace(coding); strings.EqualFold(coding, "gzip") {
				return wanted
			} else if coding == "*" {
				byWildcard = wanted
			}
		}
	}
	return byWildcard
}

type compressor struct {
	out    bytes.Buffer
	writer *gzip.Writer
}

var compressors = sync.Pool{New: func() any {
	writer, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return &compressor{writer: writer}
}}

// compress returns memory that the next call reuses. Writing to memory cannot fail.
func (c *compressor) compress(body []byte) []byte {
	c.out.Reset()
	c.writer.Reset(&c.out)
	_, _ = c.writer.Write(body)
	_ = c.writer.Close()
	return c.out.Bytes()
}
