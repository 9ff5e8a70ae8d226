package client

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/rdapid/rdapid/internal/adminapi"
)

// Status returns the node's view of the cluster. After it, the client waits
// for a durable node that goes away to come back.
func (c *Client) Status(ctx context.Context) (adminapi.Status, error) {
	var status adminapi.Status
	err := c.transport.call(ctx, request{method: http.MethodGet, path: "/v1/status"}, &status)
	c.transport.durable.Store(status.Durable)
	return status, err
}

// Revisions returns each shard's current revision.
func (c *Client) Revisions(ctx context.Context) (adminapi.Revisions, error) {
	var revisions adminapi.Revisions
	err := c.transport.call(ctx, request{method: http.MethodGet, path: "/v1/revisions"}, &revisions)
	return revisions, err
}

// Store stores RDAP JSON. With asOf, objects written since then are spared.
func (c *Client) Store(ctx context.Context, objects []byte, asOf adminapi.Revisions) error {
	r := request{method: http.MethodPost, path: "/v1/objects", query: asOfQuery(asOf), body: objects}
	return c.transport.call(ctx, r, new(adminapi.Stored))
}

// DeleteAll deletes objects, but for those written since asOf, and counts them.
func (c *Client) DeleteAll(ctx context.Context, names []adminapi.Name, asOf adminapi.Revisions) (int, error) {
	return c.deleteAll(ctx, names, asOfQuery(asOf))
}

func (c *Client) deleteAll(ctx context.Context, names []adminapi.Name, query url.Values) (int, error) {
	body, err := json.Marshal(names)
	if err != nil {
		return 0, err
	}
	var answer adminapi.Deleted
	err = c.transport.call(ctx, request{method: http.MethodPost, path: "/v1/deletions", query: query, body: body}, &answer)
	return answer.Deleted, err
}

func asOfQuery(asOf adminapi.Revisions) url.Values {
	if asOf == nil {
		return nil
	}
	return url.Values{adminapi.AsOf: {asOf.String()}}
}

// Delete deletes one object and reports whether it was there. It tries once,
// since a repeat could not tell.
func (c *Client) Delete(ctx context.Context, name adminapi.Name) (found bool, err error) {
	r := request{method: http.MethodDelete, path: "/v1/objects/" + name.Class + "/" + url.PathEscape(name.Key)}
	err = c.transport.send(ctx, r, c.transport.decodeInto(new(adminapi.Deleted)))
	if HasStatus(err, http.StatusNotFound) {
		return false, nil
	}
	return err == nil, err
}

// List passes each object of a shard to visit. It calls start first, and again
// whenever it has to begin anew.
func (c *Client) List(ctx context.Context, shard int, start func(), visit func(adminapi.Entry)) error {
	r := request{method: http.MethodGet, path: "/v1/shards/" + strconv.Itoa(shard) + "/digests"}
	return c.transport.persist(ctx, func() error {
		start()
		return c.transport.send(ctx, r, readEntries(visit))
	})
}

// Export writes the objects of a class, or of all if it is empty, as JSON Lines.
func (c *Client) Export(ctx context.Context, w io.Writer, class string, allowStale bool) error {
	query := staleQuery(allowStale)
	query.Set("class", class)
	return c.transport.send(ctx, request{method: http.MethodGet, path: "/v1/objects", query: query}, func(body io.Reader) error {
		_, err := io.Copy(w, body)
		return err
	})
}

// Backup passes a backup to read.
func (c *Client) Backup(ctx context.Context, allowStale bool, read func(io.Reader) error) error {
	return c.transport.send(ctx, request{method: http.MethodGet, path: "/v1/backup", query: staleQuery(allowStale)}, read)
}

func staleQuery(allowStale bool) url.Values {
	return url.Values{adminapi.AllowStale: {strconv.FormatBool(allowStale)}}
}

// Restore fills an empty store from the backup that write produces, perhaps more than once.
func (c *Client) Restore(ctx context.Context, write func(io.Writer) error) error {
	return c.transport.persist(ctx, func() error { return c.transport.stream(ctx, "/v1/restore", write) })
}

// Load stores the RDAP JSON that write produces in an empty store. It tries once.
func (c *Client) Load(ctx context.Context, write func(io.Writer) error) error {
	return c.transport.stream(ctx, "/v1/load", write)
}

// BeginRestore makes every node unready until FinishRestore. The store must be
// empty, or hold an unfinished restore.
func (c *Client) BeginRestore(ctx context.Context) error {
	return c.transport.call(ctx, request{method: http.MethodPost, path: "/v1/restore/begin"}, nil)
}

// FinishRestore declares the store complete.
func (c *Client) FinishRestore(ctx context.Context) error {
	return c.transport.call(ctx, request{method: http.MethodPost, path: "/v1/restore/finish"}, nil)
}

// SourceTime returns the store's source time, or zero if it has none.
func (c *Client) SourceTime(ctx context.Context) (time.Time, error) {
	var answer adminapi.SourceTime
	err := c.transport.call(ctx, request{method: http.MethodGet, path: "/v1/source-time"}, &answer)
	if HasStatus(err, http.StatusNotFound) {
		err = nil
	}
	return answer.Time, err
}

// SetSourceTime stores when the source was last known to match the store, or with zero clears that.
func (c *Client) SetSourceTime(ctx context.Context, t time.Time) error {
	const path = "/v1/source-time"
	if t.IsZero() {
		err := c.transport.call(ctx, request{method: http.MethodDelete, path: path}, nil)
		if HasStatus(err, http.StatusNotFound) {
			return nil // The first release has no such time.
		}
		return err
	}
	body, err := json.Marshal(adminapi.SourceTime{Time: t})
	if err != nil {
		return err
	}
	return c.transport.call(ctx, request{method: http.MethodPut, path: path, body: body}, nil)
}

// RemoveNode takes a node out of the cluster, and waits until its shards have moved.
func (c *Client) RemoveNode(ctx context.Context, id string) error {
	return c.transport.send(ctx, request{method: http.MethodDelete, path: "/v1/nodes/" + url.PathEscape(id), slow: true}, c.transport.decodeInto(nil))
}
