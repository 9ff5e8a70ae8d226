package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

// answerTimeout bounds the wait for an answer to begin, so that a frozen node is noticed.
const answerTimeout = time.Minute

// transport carries requests to one node, repeats them, and turns what goes wrong into a Refusal
// or a connectionError. It knows no route, so its Client decides what is safe to repeat: send and
// stream try once, and call and persist try again. It is safe for concurrent use.
type transport struct {
	config Config
	base   string
	http   *http.Client
	// durable is set once the node is known to keep its objects across a restart.
	durable atomic.Bool
}

func newTransport(config Config) *transport {
	connections := http.DefaultTransport.(*http.Transport).Clone()
	connections.ExpectContinueTimeout = 10 * time.Second
	connections.TLSClientConfig = &tls.Config{RootCAs: config.Roots, MinVersion: tls.VersionTLS12}
	return &transport{
		config: config,
		base:   strings.TrimRight(config.URL.String(), "/"),
		http: &http.Client{
			Transport: connections,
			// A redirected write would turn into a GET and seem to succeed.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
}

// impatient returns a transport that shares the connections, and repeats nothing.
func (t *transport) impatient() *transport {
	once := &transport{config: t.config, base: t.base, http: t.http}
	once.config.Patience = 0
	return once
}

type request struct {
	method, path string
	query        url.Values
	body         []byte
	// stream, in place of body, is sent once the node has agreed to read it.
	stream io.Reader
	// slow lifts answerTimeout.
	slow bool
}

// send makes one request, and passes the body of a successful answer to read.
func (t *transport) send(ctx context.Context, r request, read func(body io.Reader) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	target := t.base + r.path
	if len(r.query) > 0 {
		target += "?" + r.query.Encode()
	}
	content := r.stream
	if content == nil {
		content = bytes.NewReader(r.body)
	}
	req, err := http.NewRequestWithContext(ctx, r.method, target, content)
	if err != nil {
		return err
	}
	if r.stream != nil {
		req.Header.Set("Expect", "100-continue")
	}
	if t.config.Token != "" {
		req.Header.Set("Authorization", "Bearer "+t.config.Token)
	}

	watchdog := time.AfterFunc(answerTimeout, func() { cancel(fmt.Errorf("it was silent for %v", answerTimeout)) })
	defer watchdog.Stop()
	if r.slow {
		watchdog.Stop()
	}
	response, err := t.http.Do(req)
	if err != nil {
		return t.explainConnection(err)
	}
	defer response.Body.Close()
	body := &answerBody{body: response.Body, watchdog: watchdog}
	if response.StatusCode/100 != 2 {
		return t.readRefusal(response.StatusCode, body)
	}
	err = read(body)
	if body.err != nil {
		return connectionError{fmt.Errorf("the answer from %s broke off: %w", t.config.URL.Redacted(), body.err)}
	}
	return err
}

// stream posts a body of any length. Write has returned by the time that it does.
func (t *transport) stream(ctx context.Context, path string, write func(io.Writer) error) error {
	body, producer := io.Pipe()
	produced := make(chan error, 1)
	go func() {
		err := write(producer)
		producer.CloseWithError(err)
		produced <- err
	}()
	err := t.send(ctx, request{method: http.MethodPost, path: path, stream: body, slow: true}, t.decodeInto(nil))
	body.Close()
	if own := <-produced; own != nil && !errors.Is(own, io.ErrClosedPipe) {
		return own
	}
	return err
}

// answerBody remembers a failed read, which tells a broken connection from a fault of the reader's own.
type answerBody struct {
	body     io.Reader
	watchdog *time.Timer
	err      error
}

func (b *answerBody) Read(p []byte) (int, error) {
	b.watchdog.Reset(answerTimeout)
	defer b.watchdog.Stop()
	n, err := b.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		b.err = err
	}
	return n, err
}

func (t *transport) explainConnection(err error) error {
	if withURL := (*url.Error)(nil); errors.As(err, &withURL) {
		err = withURL.Err
	}
	var hint string
	if operation := (*net.OpError)(nil); errors.As(err, &operation) && operation.Op == "dial" {
		hint = "; is a node running there? --admin names another"
	} else if errors.As(err, new(x509.UnknownAuthorityError)) {
		hint = "; --admin-ca names the certificate to trust"
	}
	return connectionError{fmt.Errorf("no answer from %s: %w%s", t.config.URL.Redacted(), err, hint)}
}

func (t *transport) readRefusal(status int, body io.Reader) error {
	refusal := &Refusal{Status: status}
	content, _ := io.ReadAll(io.LimitReader(body, 1<<20))
	if json.Unmarshal(content, &refusal.Failure) == nil && refusal.Failure.Error != "" {
		return refusal
	}
	hint := "is that the admin address of a node?"
	if bytes.Contains(content, []byte("HTTPS server")) {
		hint = "it speaks HTTPS, so --admin must start with https://"
	}
	err := fmt.Errorf("%s answered %d %s; %s", t.config.URL.Redacted(), status, http.StatusText(status), hint)
	if status >= http.StatusBadGateway { // a proxy that has no node behind it just now
		return connectionError{err}
	}
	return err
}

// persist repeats attempt while the node cannot serve it, as during an election or a restart.
func (t *transport) persist(ctx context.Context, attempt func() error) error {
	err := attempt()
	if !t.mayPass(err) || ctx.Err() != nil || t.config.Patience <= 0 {
		return err
	}
	t.config.Retrying(err)
	deadline := time.Now().Add(t.config.Patience)
	for pause := 100 * time.Millisecond; time.Now().Before(deadline); pause = min(2*pause, time.Second) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
		if err = attempt(); !t.mayPass(err) {
			return err
		}
	}
	return fmt.Errorf("gave up after %v: %w", t.config.Patience, err)
}

func (t *transport) mayPass(err error) bool {
	if refusal := (*Refusal)(nil); errors.As(err, &refusal) {
		return refusal.Status == http.StatusServiceUnavailable
	}
	// A node that is in memory only comes back without what was sent before.
	return t.durable.Load() && errors.As(err, new(connectionError))
}

// call persists with a request and decodes its answer, unless answer is nil.
func (t *transport) call(ctx context.Context, r request, answer any) error {
	return t.persist(ctx, func() error { return t.send(ctx, r, t.decodeInto(answer)) })
}

func (t *transport) decodeInto(answer any) func(io.Reader) error {
	return func(body io.Reader) error {
		content, err := io.ReadAll(body)
		if err != nil || answer == nil {
			return err
		}
		if err := json.Unmarshal(content, answer); err != nil {
			return fmt.Errorf("%s does not answer like the admin API: %w", t.config.URL.Redacted(), err)
		}
		return nil
	}
}
