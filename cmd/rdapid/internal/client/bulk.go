package client

import (
	"context"
	"errors"
	"io"
	"net/http"
)

// Restore fills an empty store from the backup that write produces, perhaps more than once.
func (c *Client) Restore(ctx context.Context, write func(io.Writer) error) error {
	return c.persist(ctx, func() error { return c.stream(ctx, "/v1/restore", write) })
}

// Load stores the RDAP JSON that write produces in an empty store. It tries once.
func (c *Client) Load(ctx context.Context, write func(io.Writer) error) error {
	return c.stream(ctx, "/v1/load", write)
}

// stream posts a body of any length. Write has returned by the time that it does.
func (c *Client) stream(ctx context.Context, path string, write func(io.Writer) error) error {
	body, producer := io.Pipe()
	produced := make(chan error, 1)
	go func() {
		err := write(producer)
		producer.CloseWithError(err)
		produced <- err
	}()
	err := c.send(ctx, request{method: http.MethodPost, path: path, stream: body, slow: true}, c.decodeInto(nil))
	body.Close()
	if own := <-produced; own != nil && !errors.Is(own, io.ErrClosedPipe) {
		return own
	}
	return err
}

// HasStatus reports whether an error is a node's answer with a status.
func HasStatus(err error, status int) bool {
	var refusal *Refusal
	return errors.As(err, &refusal) && refusal.Status == status
}
