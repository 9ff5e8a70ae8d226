// Package upload stores any number of objects in a node, in two steps: all of
// them are collected, and only then sent, in requests of a modest size.
package upload

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/progress"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/internal/spool"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

const (
	requestBytes        = 4 << 20
	deletionsPerRequest = 2000
	// Below atOnceBytes, ordinary writes take only a moment.
	atOnceBytes = 16 << 20
)

// identity stands for a class and key, in a fixed size.
type identity adminapi.Digest

func identify(class, key string) identity {
	return identity(adminapi.DigestOf([]byte(class + "/" + key)))
}

// wanted is what the input finally says about one key.
type wanted struct {
	digest  adminapi.Digest
	settled bool // nothing more is to be sent for the key
}

// An Upload is used from one goroutine.
type Upload struct {
	node   *client.Client
	spool  *spool.Spool
	added  int
	record []byte // an identity and a document

	// These two are set only when the upload replaces the store's contents.
	asOf   adminapi.Revisions
	wanted map[identity]wanted
}

// Result counts what Send did.
type Result struct {
	Stored    int
	Unchanged int // already as in the input
	Deleted   int
	Kept      int // written by someone else meanwhile
}

// New starts an upload. With replace, Send makes the store equal to the
// objects added, except for what others write after this call.
func New(ctx context.Context, node *client.Client, replace bool) (*Upload, error) {
	u := &Upload{node: node}
	var err error
	if replace {
		if u.asOf, err = node.Revisions(ctx); err != nil {
			return nil, err
		}
		u.wanted = map[identity]wanted{}
	}
	if u.spool, err = spool.New(""); err != nil {
		return nil, err
	}
	return u, nil
}

// Close frees the temporary file.
func (u *Upload) Close() { u.spool.Close() }

// Add collects an object. Of several with one key the last wins.
func (u *Upload) Add(object rdap.Object) error {
	id := identify(object.Class.String(), object.Key)
	u.record = object.AppendPortable(append(u.record[:0], id[:]...))
	if u.wanted != nil {
		u.wanted[id] = wanted{digest: adminapi.DigestOf(u.record[len(id):])}
	}
	u.added++
	return u.spool.Add(u.record)
}

// Send stores the objects, and only when all are stored deletes those that a
// replacement lacks. The result is valid beside an error too.
func (u *Upload) Send(ctx context.Context, bar *progress.Bar) (Result, error) {
	var result Result
	if loaded, err := u.loadAtOnce(ctx, bar); err != nil {
		return result, err
	} else if loaded {
		return Result{Stored: cmp.Or(len(u.wanted), u.added)}, nil
	}
	var lacking []adminapi.Name
	if u.wanted != nil {
		var err error
		if lacking, err = u.compare(ctx, &result, bar); err != nil {
			return result, fmt.Errorf("comparing the input with the store: %w", err)
		}
	}
	if err := u.store(ctx, &result, bar); err != nil {
		return result, err
	}
	bar.Begin(progress.Phase{Label: "deleting", Unit: progress.Objects})
	bar.Set(0, int64(len(lacking)))
	for names := range slices.Chunk(lacking, deletionsPerRequest) {
		deleted, err := u.node.DeleteAll(ctx, names, u.asOf)
		if err != nil {
			return result, fmt.Errorf("deleting what the input lacks: %w", err)
		}
		result.Deleted += deleted
		bar.Add(len(names))
	}
	return result, nil
}

// IsStored reports whether the store is seen to hold just the objects of a replacement. It takes the place of Send.
func (u *Upload) IsStored(ctx context.Context, bar *progress.Bar) bool {
	var result Result
	lacking, err := u.compare(ctx, &result, bar)
	return err == nil && len(lacking) == 0 && result.Unchanged == len(u.wanted)
}

// loadAtOnce sends a large input to an empty store in one request, which the store
// builds directly. It reports false if ordinary writes should do the work.
func (u *Upload) loadAtOnce(ctx context.Context, bar *progress.Bar) (loaded bool, err error) {
	if u.spool.Size() < atOnceBytes {
		return false, nil
	}
	if status, err := u.node.Status(ctx); err != nil || status.Objects() > 0 || status.Filling {
		return false, err
	}
	bar.Begin(progress.Phase{Label: "storing", Then: "indexing"})
	err = u.node.Load(ctx, func(w io.Writer) error {
		body, done := bufio.NewWriterSize(w, 256<<10), int64(0)
		err := u.spool.Replay(func(record []byte) error {
			done += int64(len(record))
			bar.Set(done, u.spool.Size())
			_, _ = body.Write(record[len(identity{}):]) // The error stays.
			return body.WriteByte('\n')
		})
		return cmp.Or(err, body.Flush())
	})
	if client.HasStatus(err, http.StatusInsufficientStorage) {
		u.awaitRoom(ctx)
	}
	return err == nil, ctx.Err()
}

// awaitRoom gives the nodes a moment to free what they had taken of a load that did not fit.
func (u *Upload) awaitRoom(ctx context.Context) {
	for deadline := time.Now().Add(10 * time.Second); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		status, err := u.node.Status(ctx)
		if err != nil || !slices.ContainsFunc(status.Nodes, func(n replication.NodeStatus) bool { return n.ShortOfMemory && n.Role == "voter" }) {
			return
		}
	}
}

// compare settles the keys that need no write, and returns the stored objects that the input lacks.
func (u *Upload) compare(ctx context.Context, result *Result, bar *progress.Bar) (lacking []adminapi.Name, err error) {
	bar.Begin(progress.Phase{Label: "comparing", Unit: progress.Objects})
	for shard, asOf := range u.asOf {
		// A listing that broke off starts again, so it must be safe to see an entry twice.
		var lackingHere []adminapi.Name
		var keptHere int
		restart := func() { lackingHere, keptHere = nil, 0 }
		err := u.node.List(ctx, shard, restart, func(entry adminapi.Entry) {
			bar.Add(1)
			id := identify(entry.Class, entry.Key)
			want, inInput := u.wanted[id]
			switch newer := entry.Revision > asOf; {
			case !inInput && newer:
				keptHere++
			case !inInput:
				lackingHere = append(lackingHere, entry.Name)
			case want.settled:
			case entry.Digest == want.digest:
				result.Unchanged++
				u.wanted[id] = wanted{settled: true}
			case newer:
				result.Kept++
				u.wanted[id] = wanted{settled: true}
			}
		})
		if err != nil {
			return nil, err
		}
		lacking = append(lacking, lackingHere...)
		result.Kept += keptHere
	}
	return lacking, nil
}

func (u *Upload) store(ctx context.Context, result *Result, bar *progress.Bar) error {
	bar.Begin(progress.Phase{Label: "storing", Then: "committing"})
	var body []byte
	var objects int
	var done int64
	flush := func() error {
		if objects == 0 {
			return nil
		}
		if err := u.node.Store(ctx, body, u.asOf); err != nil {
			return err
		}
		result.Stored += objects
		// The transport may still hold the body of a request that failed early.
		body, objects = make([]byte, 0, requestBytes), 0
		return nil
	}
	err := u.spool.Replay(func(record []byte) error {
		done += int64(len(record))
		bar.Set(done, u.spool.Size())
		id, document := identity(record), record[len(identity{}):]
		if !u.claim(id, document) {
			return ctx.Err()
		}
		if len(body)+len(document) >= requestBytes {
			if err := flush(); err != nil {
				return err
			}
		}
		body = append(append(body, document...), '\n')
		objects++
		return nil
	})
	if err != nil {
		return err
	}
	return flush()
}

// claim reports whether the document is to be sent. A replacement sends only
// the last version of an object, once, and only if the store lacks it.
func (u *Upload) claim(id identity, document []byte) bool {
	if u.wanted == nil {
		return true
	}
	if want := u.wanted[id]; want.settled || want.digest != adminapi.DigestOf(document) {
		return false
	}
	u.wanted[id] = wanted{settled: true}
	return true
}
