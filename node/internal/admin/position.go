package admin

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
)

// namedDigestsService takes a JSON array of names, and gives JSON Lines of entries.
const namedDigestsService = "admin.named-digests.1"

// storeName identifies a store. It is safe for concurrent use.
type storeName struct{ known atomic.Pointer[string] }

// get returns the cluster's ID or, for a store that lives only as long as its node, a random name.
func (n *storeName) get(ctx context.Context, store Store) (string, error) {
	if n.known.Load() == nil {
		status := store.Status(ctx)
		if !status.Durable {
			status.Cluster = rand.Text()
		} else if status.Cluster == "" {
			return "", errors.New("this node is not in a cluster yet")
		}
		n.known.CompareAndSwap(nil, &status.Cluster)
	}
	return *n.known.Load(), nil
}

func (s *server) position(w http.ResponseWriter, r *http.Request) (err error) {
	var position adminapi.Position
	if position.Revisions, err = s.read.currentRevisions(r.Context()); err != nil {
		return err
	}
	if position.Store, err = s.storeName.get(r.Context(), s.Store); err != nil {
		return err
	}
	writeJSON(w, http.StatusOK, position)
	return nil
}

// checkStore refuses a write whose revisions are those of another store.
func (s *server) checkStore(r *http.Request) error {
	wanted := r.URL.Query().Get(adminapi.Store)
	if wanted == "" {
		return nil
	}
	name, err := s.storeName.get(r.Context(), s.Store)
	if err == nil && name != wanted {
		return refuse(http.StatusPreconditionFailed, "its revisions are those of another store; this one has started anew")
	}
	return err
}

// namedDigests lists those of the objects named in the body that are stored. It is linearizable.
func (s *server) namedDigests(w http.ResponseWriter, r *http.Request) error {
	shards, err := s.read.shardCount(r.Context())
	if err != nil {
		return err
	}
	parts := make([][]adminapi.Name, shards)
	err = s.withBody(w, r, func(body io.Reader) error {
		var names []adminapi.Name
		if err := json.NewDecoder(body).Decode(&names); err != nil {
			return explainBody(err)
		}
		for _, name := range names {
			object, err := parseName(name)
			if err != nil {
				return err
			}
			shard := rdap.ShardOf(object.Class, object.Key, shards)
			parts[shard] = append(parts[shard], adminapi.Name{Class: name.Class, Key: object.Key})
		}
		return nil
	})
	if err != nil {
		return err
	}
	answers := make([][]byte, shards)
	var calls errgroup.Group
	for shard, names := range parts {
		if len(names) > 0 {
			calls.Go(func() (err error) {
				answers[shard], err = s.digestsOf(r.Context(), shard, names)
				return err
			})
		}
	}
	if err := calls.Wait(); err != nil {
		return err
	}
	setContentType(w, jsonLines)
	_, _ = w.Write(slices.Concat(answers...))
	return nil
}

func (s *server) digestsOf(ctx context.Context, shard int, names []adminapi.Name) ([]byte, error) {
	request, err := json.Marshal(names)
	if err != nil {
		return nil, err
	}
	if err := s.Store.Sync(ctx, shard); err != nil {
		return nil, err
	}
	return s.Store.Call(ctx, shard, namedDigestsService, request)
}

func serveNamedDigests(_ context.Context, shard *index.Index, request []byte, answer io.Writer) error {
	var names []adminapi.Name
	if err := json.Unmarshal(request, &names); err != nil {
		return fmt.Errorf("the request names no objects: %w", err)
	}
	view := shard.View()
	var lines []byte
	for _, name := range names {
		class, err := rdap.ParseClass(name.Class)
		if err != nil {
			return err
		}
		if record, found := view.Get(class, name.Key); found {
			if lines, err = appendEntry(lines, record); err != nil {
				return err
			}
			lines = append(lines, '\n')
		}
	}
	_, err := answer.Write(lines)
	return err
}
