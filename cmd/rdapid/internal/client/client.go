// Package client calls a node's admin API.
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

	"github.com/rdapid/rdapid/internal/adminapi"
)

// answerTimeout bounds the wait for an answer to begin, so that a frozen node is noticed.
const answerTimeout = time.Minute

// Config says how to reach a node.
type Config struct {
	URL   *url.URL
	Token string
	// Roots verifies the node's certificate. Nil means the system's.
	Roots *x509.CertPool
	// Patience is how long a request that is safe to repeat is tried while the node cannot serve it.
	Patience time.Duration
	// Retrying is told of the first failure of each such request.
	Retrying func(cause error)
}

// A Client is safe for concurrent use, if Config.Retrying is.
type Client struct {
	config Config
	base   string
	http   *http.Client
	// durable is set once the node is known to keep its objects across a restart.
	durable atomic.Bool
}

// New returns a client. It does not connect yet.
func New(config Config) *Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ExpectContinueTimeout = 10 * time.Second
	transport.TLSClientConfig = &tls.Config{RootCAs: config.Roots, MinVersion: tls.VersionTLS12}
	return &Client{
		config: config,
		base:   strings.TrimRight(config.URL.String(), "/"),
		http: &http.Client{
			Transport: transport,
			// A redirected write would turn into a GET and seem to succeed.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
}

// Impatient returns a client for the same node that tries each request once.
func (c *Client) Impatient() *Client {
	once := &Client{config: c.config, base: c.base, http: c.http}
	once.config.Patience = 0
	return once
}

// Unreachable reports whether an error says that no node answered.
func Unreachable(err error) bool { return errors.As(err, new(connectionError)) }

// Close ends the client's connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// A Refusal is a node's answer that is not a success.
type Refusal struct {
	Status  int
	Failure adminapi.Failure
}

func (r *Refusal) Error() string {
	if r.Status == http.StatusUnauthorized {
		return r.Failure.Error + "; give it with --admin-token or --admin-token-file"
	}
	return r.Failure.Error
}

// connectionError is a failure to exchange a request and its whole answer.
type connectionError struct{ error }

func (e connectionError) Unwrap() error { return e.error }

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
func (c *Client) send(ctx context.Context, r request, read func(body io.Reader) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	target := c.base + r.path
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
	if c.config.Token != "" {
		req.Header.Set("Authorization", "Bearer "+c.config.Token)
	}

	watchdog := time.AfterFunc(answerTimeout, func() { cancel(fmt.Errorf("it was silent for %v", answerTimeout)) })
	defer watchdog.Stop()
	if r.slow {
		watchdog.Stop()
	}
	response, err := c.http.Do(req)
	if err != nil {
		return c.explainConnection(err)
	}
	defer response.Body.Close()
	body := &answerBody{body: response.Body, watchdog: watchdog}
	if response.StatusCode/100 != 2 {
		return c.readRefusal(response.StatusCode, body)
	}
	err = read(body)
	if body.err != nil {
		return connectionError{fmt.Errorf("the answer from %s broke off: %w", c.config.URL.Redacted(), body.err)}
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

func (c *Client) explainConnection(err error) error {
	if withURL := (*url.Error)(nil); errors.As(err, &withURL) {
		err = withURL.Err
	}
	var hint string
	if operation := (*net.OpError)(nil); errors.As(err, &operation) && operation.Op == "dial" {
		hint = "; is a node running there? --admin names another"
	} else if errors.As(err, new(x509.UnknownAuthorityError)) {
		hint = "; --admin-ca names the certificate to trust"
	}
	return connectionError{fmt.Errorf("no answer from %s: %w%s", c.config.URL.Redacted(), err, hint)}
}

func (c *Client) readRefusal(status int, body io.Reader) error {
	refusal := &Refusal{Status: status}
	content, _ := io.ReadAll(io.LimitReader(body, 1<<20))
	if json.Unmarshal(content, &refusal.Failure) == nil && refusal.Failure.Error != "" {
		return refusal
	}
	hint := "is that the admin address of a node?"
	if bytes.Contains(content, []byte("HTTPS server")) {
		hint = "it speaks HTTPS, so --admin must start with https://"
	}
	err := fmt.Errorf("%s answered %d %s; %s", c.config.URL.Redacted(), status, http.StatusText(status), hint)
	if status >= http.StatusBadGateway { // a proxy that has no node behind it just now
		return connectionError{err}
	}
	return err
}

// persist repeats attempt while the node cannot serve it, as during an election or a restart.
func (c *Client) persist(ctx context.Context, attempt func() error) error {
	err := attempt()
	if !c.mayPass(err) || ctx.Err() != nil || c.config.Patience <= 0 {
		return err
	}
	c.config.Retrying(err)
	deadline := time.Now().Add(c.config.Patience)
	for pause := 100 * time.Millisecond; time.Now().Before(deadline); pause = min(2*pause, time.Second) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
		if err = attempt(); !c.mayPass(err) {
			return err
		}
	}
	return fmt.Errorf("gave up after %v: %w", c.config.Patience, err)
}

func (c *Client) mayPass(err error) bool {
	if refusal := (*Refusal)(nil); errors.As(err, &refusal) {
		return refusal.Status == http.StatusServiceUnavailable
	}
	// A node that is in memory only comes back without what was sent before.
	return c.durable.Load() && errors.As(err, new(connectionError))
}

// call persists with a request and decodes its answer, unless answer is nil.
func (c *Client) call(ctx context.Context, r request, answer any) error {
	return c.persist(ctx, func() error { return c.send(ctx, r, c.decodeInto(answer)) })
}

func (c *Client) decodeInto(answer any) func(io.Reader) error {
	return func(body io.Reader) error {
		content, err := io.ReadAll(body)
		if err != nil || answer == nil {
			return err
		}
		if err := json.Unmarshal(content, answer); err != nil {
			return fmt.Errorf("%s does not answer like the admin API: %w", c.config.URL.Redacted(), err)
		}
		return nil
	}
}
