package api

import (
	"bytes"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/cespare/xxhash/v2"
	"github.com/klauspost/compress/gzip"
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

// sendDocument sends the document in the buffer.
func (x *exchange) sendDocument(status int) {
	body := x.body()
	if !x.compresses(body) {
		x.send(status, rdapJSON, body)
		return
	}
	c := compressors.Get().(*compressor)
	body = c.compress(body)
	x.buf = append(x.buf[:0], body...) // a slow client should not hold on to the compressor
	compressors.Put(c)
	x.w.Header()["Content-Encoding"] = gzipped
	x.send(status, rdapJSON, x.buf)
}

// sendTagged sends the document with an entity tag, or 304 to a client that has it. The tag
// is a hash of what this client sees, so it is the same on every node and tells nothing more.
func (x *exchange) sendTagged() {
	body := x.body()
	x.scratch = append(strconv.AppendUint(append(x.scratch[:0], `W/"`...), xxhash.Sum64(body), 16), '"')
	weak := string(x.scratch)
	strong := weak[len("W/"):]
	tag := strong
	if x.compresses(body) {
		tag = weak
	}
	x.w.Header()["Etag"] = []string{tag}
	for _, known := range x.r.Header["If-None-Match"] {
		if known == "*" || strings.Contains(known, strong) {
			x.sendEmpty(http.StatusNotModified)
			return
		}
	}
	x.sendDocument(http.StatusOK)
}

func (x *exchange) send(status int, contentType []string, body []byte) {
	header := x.w.Header()
	header["Content-Type"] = contentType
	header["Content-Length"] = []string{strconv.Itoa(len(body))}
	x.sendEmpty(status)
	if x.r.Method != http.MethodHead {
		x.size, _ = x.w.Write(body) // it fails only when the client has left
	}
}

// sendEmpty sends the status, and the headers that every answer has.
func (x *exchange) sendEmpty(status int) {
	header := x.w.Header()
	header["Access-Control-Allow-Origin"] = anyOrigin
	cacheControl := x.client.CacheControl(status)
	if cacheControl != nil {
		header["Cache-Control"] = cacheControl
	}
	switch byToken := x.policy.HasCredentials() || cacheControl != nil; {
	case byToken && x.h.config.Gzip:
		header["Vary"] = varyByBoth
	case byToken:
		header["Vary"] = varyByToken
	case x.h.config.Gzip:
		header["Vary"] = varyByCodec
	}
	x.status = status
	x.w.WriteHeader(status)
}

func (x *exchange) compresses(body []byte) bool {
	return x.h.config.Gzip && len(body) >= minGzipBytes && acceptsGzip(x.r.Header["Accept-Encoding"])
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
