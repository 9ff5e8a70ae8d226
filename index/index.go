// Package index holds one shard's objects in memory, under a counted B-tree for
// each property. One writer applies batches and publishes immutable views; any
// number of readers look up, search and count in them without a lock.
//
// Begin with [New]. Get objects from package ingest, and store many at once with
// a [Builder] and [Index.Replace], or a few with [Index.Apply]. Read through
// [Index.View], with lookups and queries from the Parse functions of package
// rdap. Package snapshot saves and restores a view, and package node serves
// indexes over HTTP. docs/architecture.md explains the parts.
package index

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/rdapid/rdapid/index/internal/blob"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

// ErrReverseSearchOff is returned for a reverse search on a view from before
// Index.EnableReverseSearch.
var ErrReverseSearchOff = errors.New("reverse search is not enabled on this index")

// Index is safe for concurrent use. Readers load the view and take no lock.
// Writers run one at a time, and each publishes a view before it returns.
// The zero Index is empty.
type Index struct {
	view atomic.Pointer[View]

	// writing guards the fields below, and is held to store a view.
	writing       sync.Mutex
	store         *store
	reverseSearch bool
}

// store is the state that only the writer sees.
type store struct {
	pieces blob.Pieces
	tables [classCount]*tableWriter
}

const classCount = int(rdap.Autnum) + 1

func newStore(g tree.Geometry) *store {
	s := new(store)
	for _, class := range rdap.Classes() {
		s.tables[class] = newTableWriter(g, class, &s.pieces)
	}
	return s
}

// Batch is changes that are applied in order, under one revision.
type Batch struct {
	Revision uint64
	Changes  []rdap.Change
}

// Outcome counts what a batch did. A change that IfRevision skipped, a delete
// of nothing, and a put that fails rdap.Object.Validate are not counted.
type Outcome struct {
	// Stored counts all puts. Of these, Created had a new key, and Unchanged
	// were equal to the stored object and changed only its revision.
	Stored, Created, Unchanged int
	Deleted                    int
}

// New returns an empty index.
func New() *Index {
	x := new(Index)
	x.Replace(nil, 0)
	return x
}

// View returns the current contents. It never changes, and keeps in memory
// whatever later writes replace, so hold it for one request or snapshot.
func (x *Index) View() *View {
	if view := x.view.Load(); view != nil {
		return view
	}
	return emptyView()
}

// lock takes the writer's turn.
func (x *Index) lock() {
	if x.writing.Lock(); x.store == nil {
		x.store = new(Builder).finish(false)
	}
}

// Apply applies batches and then publishes them together, as a view with the
// last one's revision. It copies what it keeps. Its cost is in proportion to
// the changes, not to the index.
func (x *Index) Apply(batches ...Batch) []Outcome {
	if len(batches) == 0 {
		return nil
	}
	x.lock()
	defer x.writing.Unlock()
	outcomes := make([]Outcome, len(batches))
	for i, batch := range batches {
		for _, change := range batch.Changes {
			if class := change.Object.Class; int(class) < classCount && (change.Delete || change.Object.Validate() == nil) {
				x.store.tables[class].apply(change, batch.Revision, &outcomes[i])
			}
		}
	}
	x.publish(batches[len(batches)-1].Revision)
	return outcomes
}

func (w *tableWriter) apply(change rdap.Change, revision uint64, outcome *Outcome) {
	if !change.Delete {
		change.Object, _ = w.addedSorts.complete(change.Object)
	}
	item, exists := w.find(change.Object.Key)
	switch {
	case exists && change.IfRevision != 0 && w.record(item).Revision() > change.IfRevision:
	case exists && change.Delete:
		w.delete(item)
		outcome.Deleted++
	case exists:
		if !w.replace(item, change.Object, revision) {
			outcome.Unchanged++
		}
		outcome.Stored++
	case !change.Delete:
		w.create(change.Object, revision)
		outcome.Stored++
		outcome.Created++
	}
}

// Replace swaps the whole contents for a Builder's, and leaves the Builder
// empty. A nil one has no objects. Readers keep the old view until the new one
// is complete.
func (x *Index) Replace(b *Builder, revision uint64) {
	x.writing.Lock()
	defer x.writing.Unlock()
	if b == nil {
		b = new(Builder)
	}
	x.store, b.store = b.finish(x.reverseSearch), nil
	x.publish(revision)
}

// EnableReverseSearch builds the indexes for rdap.Filter.Contact, and keeps them
// from then on. The first call reads every object while writes wait.
func (x *Index) EnableReverseSearch() {
	if x.View().tables[rdap.Domain].contacts != nil {
		return
	}
	x.lock()
	defer x.writing.Unlock()
	if x.reverseSearch {
		return
	}
	x.reverseSearch = true
	for _, w := range x.store.tables {
		w.indexContacts()
	}
	x.publish(x.View().revision)
}

func (x *Index) publish(revision uint64) {
	view := &View{revision: revision, pieces: x.store.pieces.Freeze()}
	for class, w := range x.store.tables {
		view.tables[class] = w.freeze(view.pieces)
	}
	x.view.Store(view)
}
