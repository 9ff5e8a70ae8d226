package client

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
)

// Position returns the store's name and each shard's current revision.
func (c *Client) Position(ctx context.Context) (adminapi.Position, error) {
	var position adminapi.Position
	err := c.transport.call(ctx, request{method: http.MethodGet, path: "/v1/position"}, &position)
	return position, err
}

// StoreAt stores RDAP JSON, and undoes no write or deletion since a position.
func (c *Client) StoreAt(ctx context.Context, objects []byte, at adminapi.Position) error {
	return c.transport.call(ctx, request{method: http.MethodPost, path: "/v1/objects", query: positionQuery(at), body: objects}, nil)
}

// DeleteAt deletes objects, but for those written since a position, and counts them.
func (c *Client) DeleteAt(ctx context.Context, names []adminapi.Name, at adminapi.Position) (int, error) {
	return c.deleteAll(ctx, names, positionQuery(at))
}

func positionQuery(at adminapi.Position) url.Values {
	return url.Values{adminapi.AsOf: {at.Revisions.String()}, adminapi.Store: {at.Store}, adminapi.Strict: {"true"}}
}

// Digests passes a shard's objects of some classes to visit, which may see one more than once.
func (c *Client) Digests(ctx context.Context, shard int, classes []rdap.Class, visit func(adminapi.Entry)) error {
	r := request{method: http.MethodGet, path: "/v1/shards/" + strconv.Itoa(shard) + "/digests", query: url.Values{}}
	for _, class := range classes {
		r.query.Add("class", class.String())
	}
	return c.transport.persist(ctx, func() error { return c.transport.send(ctx, r, readEntries(visit)) })
}

// DigestsOf does the same for those of the named objects that are stored.
func (c *Client) DigestsOf(ctx context.Context, names []adminapi.Name, visit func(adminapi.Entry)) error {
	body, err := json.Marshal(names)
	if err != nil {
		return err
	}
	r := request{method: http.MethodPost, path: "/v1/digests", body: body}
	return c.transport.persist(ctx, func() error { return c.transport.send(ctx, r, readEntries(visit)) })
}

func readEntries(visit func(adminapi.Entry)) func(io.Reader) error {
	return func(body io.Reader) error {
		for decoder := json.NewDecoder(body); ; {
			var entry adminapi.Entry
			if err := decoder.Decode(&entry); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			visit(entry)
		}
	}
}
