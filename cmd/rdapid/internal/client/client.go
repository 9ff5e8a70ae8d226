// Package client calls a node's admin API.
package client

import (
	"crypto/x509"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/rdapid/rdapid/internal/adminapi"
)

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
type Client struct{ transport *transport }

// New returns a client. It does not connect yet.
func New(config Config) *Client { return &Client{newTransport(config)} }

// Impatient returns a client for the same node that tries each request once.
func (c *Client) Impatient() *Client { return &Client{c.transport.impatient()} }

// Close ends the client's connections.
func (c *Client) Close() { c.transport.http.CloseIdleConnections() }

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

// HasStatus reports whether an error is a node's answer with a status.
func HasStatus(err error, status int) bool {
	var refusal *Refusal
	return errors.As(err, &refusal) && refusal.Status == status
}

// Unreachable reports whether an error says that no node answered.
func Unreachable(err error) bool { return errors.As(err, new(connectionError)) }

// connectionError is a failure to exchange a request and its whole answer.
type connectionError struct{ error }

func (e connectionError) Unwrap() error { return e.error }
