// Package match is what the planner and the indexes share: a [Set] of matching
// items, what its operations cost, and a [Watch] that ends them early.
package match

import (
	"context"
)

// What the steps of a plan cost, in rough nanoseconds. Only their ratios matter.
const (
	SignatureCost = 1    // testing an entry's signature
	BitCost       = 2    // testing a bit
	ColumnCost    = 20   // reading a word at a random place
	RankCost      = 20   // offering an object to a selection of the best
	RecordCost    = 250  // reading a value from an object
	SeekCost      = 1500 // finding a place in a tree
)

// Set is the objects that a filter finds. It can be listed, or asked about
// one object at a time; the planner chooses. One search owns it.
type Set interface {
	Estimate() Estimate
	Has(item uint32) bool
	// List visits each match once, in any order.
	List(w *Watch, visit func(item uint32))
	// Count is exact, and may improve the estimate.
	Count(w *Watch) int
}

// Estimate is what the planner knows of a Set.
type Estimate struct {
	// Size is 0 only when nothing matches.
	Size int
	// ListCost is for all of List, apart from the visits; TestCost for one Has.
	ListCost, TestCost int
	// Adjacent says that most matches have consecutive numbers, and so are cheap to rank.
	Adjacent bool
}

// Watch lets a search yield now and then, and notices when it should stop. One search owns it.
type Watch struct {
	ctx     context.Context
	yielder Yielder
	steps   int
	err     error
}

// Yielder may block a search, to let other work run.
type Yielder interface{ Yield() }

// NewWatch returns a Watch that stops a search when the context ends. The yielder may be nil.
func NewWatch(ctx context.Context, yielder Yielder) Watch {
	return Watch{ctx: ctx, yielder: yielder, err: ctx.Err()}
}

// Unwatched returns a Watch that never stops.
func Unwatched() *Watch { return &Watch{ctx: context.Background()} }

// Err returns why Going has turned false. What was found is then incomplete.
func (w *Watch) Err() error { return w.err }

// Going is called about once for each block of work.
func (w *Watch) Going() bool {
	if w.steps++; w.steps%32 == 0 && w.err == nil {
		if w.yielder != nil {
			w.yielder.Yield()
		}
		w.err = w.ctx.Err()
	}
	return w.err == nil
}

// Listed returns a Set of items that are already known. It takes over the slice.
func Listed(items []uint32) Set { return &listed{NewIDSet(items)} }

type listed struct{ IDSet }

func (l *listed) Estimate() Estimate { return Estimate{Size: len(l.ids), TestCost: ColumnCost} }

func (l *listed) Count(*Watch) int { return len(l.ids) }

func (l *listed) List(_ *Watch, visit func(item uint32)) {
	for _, id := range l.ids {
		visit(id)
	}
}

// union is what either side matches.
type union struct{ main, extra Set }

// Either returns the union of two sets. It is cheap when extra is small.
func Either(main, extra Set) Set {
	switch {
	case main.Estimate().Size == 0:
		return extra
	case extra.Estimate().Size == 0:
		return main
	}
	return union{main, extra}
}

func (u union) Estimate() Estimate {
	main, extra := u.main.Estimate(), u.extra.Estimate()
	return Estimate{Size: main.Size + extra.Size, TestCost: main.TestCost + extra.TestCost,
		ListCost: main.ListCost + extra.ListCost + extra.Size*main.TestCost}
}

func (u union) Has(item uint32) bool { return u.main.Has(item) || u.extra.Has(item) }

func (u union) listExtra(w *Watch, visit func(item uint32)) {
	u.extra.List(w, func(item uint32) {
		if !u.main.Has(item) {
			visit(item)
		}
	})
}

func (u union) List(w *Watch, visit func(item uint32)) {
	u.main.List(w, visit)
	u.listExtra(w, visit)
}

func (u union) Count(w *Watch) int {
	n := u.main.Count(w)
	u.listExtra(w, func(uint32) { n++ })
	return n
}
