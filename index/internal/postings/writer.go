package postings

import (
	"github.com/rdapid/rdapid/index/internal/column"
	"github.com/rdapid/rdapid/index/internal/tree"
)

// Writer is the one changing version of Lists. It is for one goroutine.
type Writer struct {
	tree    *tree.Writer
	tallies column.Column
	// pending has the pairs between Defer and Build, and is nil at other times.
	pending *tree.Words
}

// NewWriter returns empty lists.
func NewWriter(g tree.Geometry) *Writer { return &Writer{tree: tree.NewWriter(g, tree.Spec{})} }

func (w *Writer) tally(owner, member uint32, growth int) {
	w.tallies.Set(owner, (w.tallies.Get(owner)+uint64(growth)<<32)^uint64(member))
}

// Add enters a pair that is not there.
func (w *Writer) Add(owner, member uint32) {
	w.tally(owner, member, +1)
	if w.pending != nil {
		w.pending.Add(pair(owner, member))
	} else {
		w.tree.AddWord(pair(owner, member))
	}
}

// Remove takes out a pair that is there.
func (w *Writer) Remove(owner, member uint32) {
	w.tally(owner, member, -1)
	w.tree.DropWord(pair(owner, member))
}

// Defer starts a bulk load of an empty Writer. Only Add may be called until Build.
func (w *Writer) Defer() { w.pending = new(tree.Words) }

// Build ends a bulk load.
func (w *Writer) Build() {
	w.tree.BuildWords(*w.pending)
	w.pending = nil
}

// Freeze returns a copy that later writes leave alone.
func (w *Writer) Freeze() Lists { return Lists{w.tree.Freeze(), w.tallies.Freeze()} }

// Check tests the invariants of the tree.
func (w *Writer) Check() error { return w.tree.Check(nil, nil) }
