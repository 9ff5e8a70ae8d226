package index

import "context"

// What the steps of a plan cost, in rough nanoseconds. Only their ratios matter.
const (
	siftCost    = 1    // testing an entry's signature
	setTestCost = 2    // testing a bit
	columnCost  = 20   // reading a word at a random place
	rankCost    = 20   // offering an object to a selection of the best
	recordCost  = 250  // reading a value from an object
	seekCost    = 1500 // finding a place in a tree
)

// matches is the objects that a filter finds. It can be listed, or asked about
// one object at a time; the planner chooses. One search owns it.
type matches interface {
	estimate() estimate
	has(item uint32) bool
	// list visits each match once, in any order.
	list(w *watch, visit func(item uint32))
	// count is exact, and may improve the estimate.
	count(w *watch) int
}

type estimate struct {
	// size is 0 only when nothing matches.
	size int
	// listCost is for all of list, apart from the visits; testCost for one has.
	listCost, testCost int
	// adjacent says that most matches have consecutive numbers, and so are cheap to rank.
	adjacent bool
}

// watch notices, cheaply, when a search should stop.
type watch struct {
	ctx   context.Context
	steps int
	err   error
}

// going is called about once for each block of work.
func (w *watch) going() bool {
	if w.steps++; w.steps%32 == 0 && w.err == nil {
		w.err = w.ctx.Err()
	}
	return w.err == nil
}

// listed is matches that are already known.
type listed struct{ idSet }

func (l *listed) estimate() estimate { return estimate{size: len(l.ids), testCost: columnCost} }

func (l *listed) count(*watch) int { return len(l.ids) }

func (l *listed) list(_ *watch, visit func(item uint32)) {
	for _, id := range l.ids {
		visit(id)
	}
}

// union is what either side matches. It is cheap when extra is small.
type union struct{ main, extra matches }

func either(main, extra matches) matches {
	switch {
	case main.estimate().size == 0:
		return extra
	case extra.estimate().size == 0:
		return main
	}
	return union{main, extra}
}

func (u union) estimate() estimate {
	main, extra := u.main.estimate(), u.extra.estimate()
	return estimate{size: main.size + extra.size, testCost: main.testCost + extra.testCost,
		listCost: main.listCost + extra.listCost + extra.size*main.testCost}
}

func (u union) has(item uint32) bool { return u.main.has(item) || u.extra.has(item) }

func (u union) listExtra(w *watch, visit func(item uint32)) {
	u.extra.list(w, func(item uint32) {
		if !u.main.has(item) {
			visit(item)
		}
	})
}

func (u union) list(w *watch, visit func(item uint32)) {
	u.main.list(w, visit)
	u.listExtra(w, visit)
}

func (u union) count(w *watch) int {
	n := u.main.count(w)
	u.listExtra(w, func(uint32) { n++ })
	return n
}
