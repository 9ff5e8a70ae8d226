package fastpath

import (
	"bytes"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// request is the one http.Request of a connection.
type request struct {
	http.Request
	// blank is what each request starts as, since methods such as FormValue change one.
	blank *http.Request
	// values has the first value of each header.
	values []string
	url    url.URL
}

func (r *request) start(ctx context.Context, socket net.Conn) {
	blank := http.Request{Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1, Header: http.Header{}, Body: http.NoBody, RemoteAddr: socket.RemoteAddr().String()}
	if secure, ok := socket.(*tls.Conn); ok {
		blank.TLS = new(secure.ConnectionState())
	}
	r.blank = blank.WithContext(ctx)
}

// parse reads the request at the start of input as net/http would, and returns
// its size. That is 0 for a request which is incomplete or not plain.
func (r *request) parse(input []byte) (size int) {
	end := bytes.Index(input, []byte("\r\n\r\n"))
	if end < 0 {
		return 0
	}
	r.Request, r.values = *r.blank, r.values[:0]
	clear(r.Header)
	line, fields, _ := strings.Cut(string(input[:end]), "\r\n")
	if !r.parseLine(line) {
		return 0
	}
	for field := range strings.SplitSeq(fields, "\r\n") {
		if !r.parseField(field) {
			return 0
		}
	}
	if r.Host == "" {
		return 0
	}
	return end + len("\r\n\r\n")
}

func (r *request) parseLine(line string) (plain bool) {
	r.Method, line, _ = strings.Cut(line, " ")
	r.RequestURI, line, _ = strings.Cut(line, " ")
	if r.Method != http.MethodGet && r.Method != http.MethodHead || line != r.Proto || !strings.HasPrefix(r.RequestURI, "/") {
		return false
	}
	if path, query, _ := strings.Cut(r.RequestURI, "?"); isAll(path, &pathBytes) && isAll(query, &queryBytes) && !strings.HasSuffix(r.RequestURI, "?") {
		r.url, r.URL = url.URL{Path: path, RawQuery: query}, &r.url
		return true
	}
	var err error
	r.URL, err = url.ParseRequestURI(r.RequestURI)
	return err == nil
}

// These bytes need no decoding in a path, and no checking in a query.
var pathBytes, queryBytes = byteSet("/.-_:"), byteSet("/.-_:=&*,%+")

func byteSet(punctuation string) (set [256]bool) {
	for _, b := range []byte("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789" + punctuation) {
		set[b] = true
	}
	return set
}

func isAll(text string, in *[256]bool) bool {
	for i := range len(text) {
		if !in[text[i]] {
			return false
		}
	}
	return true
}

func (r *request) parseField(field string) (plain bool) {
	name, value, found := strings.Cut(field, ":")
	if !found || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
		return false
	}
	name, value = http.CanonicalHeaderKey(name), strings.Trim(value, " \t")
	switch name {
	case "Content-Length", "Transfer-Encoding", "Trailer", "Expect", "Upgrade", "Pragma":
		return false
	case "Host":
		first := r.Host == ""
		r.Host = value
		return first && value != "" && httpguts.ValidHostHeader(value)
	case "Connection":
		if value == "close" {
			r.Close = true
		} else if value != "keep-alive" && value != "Keep-Alive" {
			return false
		}
	}
	if earlier := r.Header[name]; earlier != nil {
		r.Header[name] = append(earlier, value)
		return true
	}
	r.values = append(r.values, value)
	r.Header[name] = r.values[len(r.values)-1 : len(r.values) : len(r.values)]
	return true
}
