package ingest

import (
	"cmp"
	"context"
	"runtime"
	"sync"

	"github.com/rdapid/rdapid/rdap"
)

// A read has three stages. One goroutine cuts the input into records, a worker
// per core prepares them a batch at a time, and the caller's goroutine collects
// the batches in the order in which they were cut.

const (
	batchBytes   = 128 << 10
	batchRecords = 256
	smallInput   = 16 << 10
)

// source is one file, as the records cut from it refer to it.
type source struct {
	name string
	// The objects of a deposit, and of RPSL, come when all input is read. These two let the
	// files that follow it win all the same.
	isDeposit, followsDeposit bool
}

type recordKind uint8

const (
	kindJSON       recordKind = iota // text is yet to be prepared
	kindObject                       // the rest are results
	kindProblem                      // cause says what is wrong
	kindWarning                      // cause says what is odd
	kindSkipped                      // cause names a document that holds no object
	kindBulkHeader                   // objectCount is set
	kindDeletions                    // deposits delete objectCount objects
	kindEnvelope                     // a search response without its results
	kindEnd                          // the source ends here
)

// record is one JSON value or finding on its way through the stages.
type record struct {
	source *source
	line   int
	kind   recordKind
	text   []byte
	rpsl   rpslRecord    // stands in place of text
	result *searchResult // set if the value came from a search response
	// isPlain is set if text is known to be valid and compact.
	isPlain bool

	authority   authority
	cause       string
	objectCount int
	prepared
	embedded []prepared
	lacks    []string
}

// prepared is an object with what was noticed on the way to it.
type prepared struct {
	object   rdap.Object
	repairs  [len(repairNames)]int32
	warnings []string
}

type batch struct {
	records []record
	text    []byte
	done    chan struct{} // receives once the records are prepared
}

var batchPool = sync.Pool{New: func() any { return &batch{done: make(chan struct{}, 1)} }}

func (b *batch) release() {
	if cap(b.text) > 4*batchBytes {
		return
	}
	clear(b.records)
	b.records, b.text = b.records[:0], b.text[:0]
	batchPool.Put(b)
}

// queue takes records from the first stage.
type queue struct {
	ctx           context.Context
	filling       *batch
	work, ordered chan *batch
}

// put copies the record's text. It blocks while the later stages are behind.
func (q *queue) put(r record) {
	if q.filling == nil {
		q.filling = batchPool.Get().(*batch)
	}
	b := q.filling
	start := len(b.text)
	b.text = append(b.text, r.text...)
	r.text = b.text[start:]
	b.records = append(b.records, r)
	if len(b.text) >= batchBytes || len(b.records) >= batchRecords {
		q.flush()
	}
}

func (q *queue) flush() {
	b := q.filling
	if b == nil {
		return
	}
	q.filling = nil
	for _, stage := range []chan *batch{q.ordered, q.work} {
		select {
		case stage <- b:
		case <-q.ctx.Done():
			return
		}
	}
}

// run drives the stages. Feed is the first one.
func run(parent context.Context, o Options, emit func(rdap.Object) error, totalBytes int64, feed func(*reader) error) (*Report, error) {
	ctx, cancel := context.WithCancel(parent)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer cancel()

	cores := runtime.GOMAXPROCS(0)
	q := &queue{ctx: ctx, work: make(chan *batch, 2*cores), ordered: make(chan *batch, 2*cores)}
	for range cores {
		workers.Go(func() { q.prepareBatches(&preparer{options: o}) })
	}
	r := &reader{ctx: ctx, options: o, put: q.put, totalBytes: totalBytes}
	fed := make(chan error, 1)
	go func() {
		err := r.readAll(feed)
		q.flush()
		close(q.ordered)
		fed <- err
	}()

	c := newCollector(o, emit)
	defer c.review.close()
	err := q.collectBatches(c)
	if err != nil {
		cancel()
	}
	select {
	case feedErr := <-fed:
		if err == nil {
			err = feedErr
		}
	case <-parent.Done(): // a blocked read cannot be interrupted
		err = parent.Err()
	}
	if err != nil {
		return c.report, err
	}
	r.addTo(c.report)
	return c.report, c.finish(ctx)
}

// inTurn has the buffers of runInTurn.
type inTurn struct {
	window []byte
	preparer
}

var inTurns = sync.Pool{New: func() any { return new(inTurn) }}

// runInTurn takes each record through all stages on the caller's goroutine. For
// small input that is at hand, waking others would cost more than the work.
func runInTurn(parent context.Context, o Options, emit func(rdap.Object) error, feed func(*reader) error) (*Report, error) {
	ctx, fail := context.WithCancelCause(parent)
	defer fail(nil)
	t := inTurns.Get().(*inTurn)
	t.options = o
	c := newCollector(o, emit)
	defer c.review.close()
	r := &reader{ctx: ctx, options: o, totalBytes: -1, in: window{buffer: t.window}, put: func(r record) {
		if ctx.Err() != nil {
			return
		}
		if r.kind == kindJSON {
			t.prepare(&r)
		}
		if err := c.collect(&r); err != nil {
			fail(err)
		}
	}}
	err := r.readAll(feed)
	if t.window = r.in.buffer; max(cap(t.window), cap(t.text)) <= 4*batchBytes {
		inTurns.Put(t)
	}
	if err = cmp.Or(context.Cause(ctx), err); err != nil {
		return c.report, err
	}
	r.addTo(c.report)
	return c.report, c.finish(ctx)
}

func (q *queue) prepareBatches(p *preparer) {
	for {
		select {
		case b := <-q.work:
			for i := range b.records {
				if r := &b.records[i]; r.kind == kindJSON {
					p.prepare(r)
				}
			}
			b.done <- struct{}{}
		case <-q.ctx.Done():
			return
		}
	}
}

func (q *queue) collectBatches(c *collector) error {
	for {
		var b *batch
		select {
		case b = <-q.ordered:
		case <-q.ctx.Done():
		}
		if b == nil {
			return q.ctx.Err()
		}
		select {
		case <-b.done:
		case <-q.ctx.Done():
			return q.ctx.Err()
		}
		for i := range b.records {
			if err := c.collect(&b.records[i]); err != nil {
				return err
			}
		}
		b.release()
	}
}
