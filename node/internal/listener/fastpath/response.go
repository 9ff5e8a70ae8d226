package fastpath

import (
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// response is the one http.ResponseWriter of a connection. A body of the
// declared length that comes in one Write goes out at once, uncopied. Any other
// is collected, and its length is declared for it.
type response struct {
	send   sender
	date   []byte
	header http.Header
	names  []string
	// head is the status line and the header, but for the length and the end.
	head []byte
	progress
}

type progress struct {
	headOnly, closes bool
	status           int
	declared         int // -1 if no length is
	collected        []byte
	sent             bool
	err              error
}

func (w *response) start(socket net.Conn) { w.send, w.header = senderFor(socket), http.Header{} }

func (w *response) reset(headOnly, closes bool) {
	clear(w.header)
	w.progress = progress{headOnly: headOnly, closes: closes, declared: -1}
}

func (w *response) Header() http.Header { return w.header }

func (w *response) WriteHeader(status int) {
	if w.status != 0 {
		return
	}
	w.status = status
	w.head = strconv.AppendInt(append(w.head[:0], "HTTP/1.1 "...), int64(status), 10)
	w.head = append(append(w.head, ' '), http.StatusText(status)...)
	w.names = w.names[:0]
	for name := range w.header {
		w.names = append(w.names, name)
	}
	slices.Sort(w.names)
	for _, name := range w.names {
		for _, value := range w.header[name] {
			w.addField(name, value)
		}
	}
	w.head = append(append(w.head, "\r\nDate: "...), w.date...)
}

var lineEndsToSpaces = strings.NewReplacer("\r", " ", "\n", " ")

func (w *response) addField(name, value string) {
	switch {
	case name == "Content-Length":
		if length, err := strconv.Atoi(value); err == nil {
			w.declared = length
		}
	case name == "Connection":
		w.closes = w.closes || value == "close"
	case httpguts.ValidHeaderFieldName(name):
		w.head = append(append(append(w.head, "\r\n"...), name...), ": "...)
		w.head = append(w.head, lineEndsToSpaces.Replace(value)...)
	}
}

func (w *response) allowsBody() bool {
	return w.status != http.StatusNoContent && w.status != http.StatusNotModified
}

func (w *response) Write(body []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	switch {
	case !w.allowsBody():
		return 0, http.ErrBodyNotAllowed
	case w.sent:
		return 0, http.ErrContentLength
	case len(body) != w.declared || len(w.collected) > 0:
		w.collected = append(w.collected, body...)
	case w.sendWhole(body) != nil:
		return 0, w.err
	}
	return len(body), nil
}

// finish sends what the handler has left unsent.
func (w *response) finish() error {
	w.WriteHeader(http.StatusOK)
	if w.sent {
		return w.err
	}
	return w.sendWhole(w.collected)
}

func (w *response) sendWhole(body []byte) error {
	length := len(body)
	if w.headOnly {
		length, body = max(length, w.declared), nil
	}
	if w.allowsBody() {
		w.head = strconv.AppendInt(append(w.head, "\r\nContent-Length: "...), int64(length), 10)
	}
	if w.closes {
		w.head = append(w.head, "\r\nConnection: close"...)
	}
	w.head = append(w.head, "\r\n\r\n"...)
	w.sent, w.err, w.collected = true, w.send(w.head, body), nil
	return w.err
}
