package follow

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/database"
	"github.com/rdapid/rdapid/internal/adminapi"
)

// storeWatch is how often an idle follower asks whether its store is still the same.
const storeWatch = time.Second

// Run follows until ctx ends, and then returns nil. It waits for a database that
// cannot be reached, and returns only a Mistake that it finds at first contact.
func (f *Follower) Run(ctx context.Context, store *client.Client) error {
	f.store = store
	var failures backoff
	for ctx.Err() == nil {
		switch err := f.Check(ctx); {
		case errors.As(err, new(Mistake)):
			return err
		case err == nil, errors.Is(err, database.ErrSilent): // one that is slow to describe may still be followed
			f.newLoop().run(ctx)
		default:
			_ = sleep(ctx, f.failed(ctx, "connection", err, nil, &failures))
		}
	}
	return nil
}

// A loop schedules the passes of one follower, for as long as that one follows.
// Polls run on its goroutine. A comparison runs beside them, so that however
// long it takes, changes keep arriving.
type loop struct {
	*Follower
	polls, comparisons               *database.Conn
	pollFailures, comparisonFailures backoff
	nextPoll, nextComparison         time.Time

	// schema is nil until a comparison of the present store has ended, and polls wait for that.
	schema   *schema
	position adminapi.Position
	mark     time.Time
	settled  map[uint64]bool

	// running is where the comparison that is under way will report, or nil.
	running chan comparison
	cancel  context.CancelFunc
	began   time.Time
	// heldFrom is the mark of the first poll beside it. Those polls delete nothing, so their time is read again.
	heldFrom time.Time

	// failingSince is when the loop last began to get nowhere, or nil. Other goroutines read it.
	failingSince atomic.Pointer[time.Time]
}

func (f *Follower) newLoop() *loop {
	db := f.settings.database
	return &loop{Follower: f, polls: db.Conn(pollPatience), comparisons: db.Conn(comparisonPatience), cancel: func() {}}
}

func (l *loop) run(ctx context.Context) {
	l.metrics.active.Set(1)
	defer l.metrics.active.Set(0)
	defer l.polls.Close()
	var comparing sync.WaitGroup
	defer comparing.Wait()
	l.adoptFill(ctx)

	for ctx.Err() == nil {
		if l.running == nil && !time.Now().Before(l.nextComparison) {
			l.startComparison(ctx, &comparing)
		}
		wait := storeWatch
		if l.schema != nil {
			wait = min(wait, time.Until(l.nextPoll))
		}
		if l.running == nil {
			wait = min(wait, time.Until(l.nextComparison))
		}
		select {
		case <-ctx.Done():
		case c := <-l.running:
			l.endComparison(ctx, c)
		case <-time.After(wait):
			l.tick(ctx)
		}
	}
}

// adoptFill takes a first fill for the first comparison, unless the store has
// more than it gave, as after an attempt that broke off. It takes back the fill's
// partial objects, which any other comparison would not have written.
func (l *loop) adoptFill(ctx context.Context) {
	filled := l.filled
	if l.filled = nil; filled == nil {
		return
	}
	var failures backoff
	for err := l.takeBack(ctx, filled.partial); err != nil; err = l.takeBack(ctx, filled.partial) {
		if len(filled.partial) == 0 {
			return
		}
		if isConflict(err) || sleep(ctx, l.failed(ctx, "deletion", err, l.polls, &failures)) != nil {
			l.log.Error("objects whose key was given twice may be served with only their first rows",
				"count", len(filled.partial), "first", filled.partial[0].Key, "cause", err)
			return
		}
	}
	status, err := l.store.Status(ctx)
	for _, class := range filled.schema.classes {
		if err != nil || countStored(status, class) != filled.result.Classes[class].Read {
			return
		}
	}
	l.schema, l.mark, l.nextComparison = filled.schema, filled.mark, time.Now().Add(l.settings.compareEvery)
}

// takeBack keeps to the first position that it gets, so that a repeat spares later writes.
func (l *loop) takeBack(ctx context.Context, partial []adminapi.Name) error {
	if l.position.Revisions == nil {
		position, err := l.store.Position(ctx)
		if err != nil {
			return err
		}
		l.position = position
	}
	for names := range slices.Chunk(partial, namesPerRequest) {
		if _, err := l.store.DeleteAt(ctx, names, l.position); err != nil {
			return err
		}
	}
	return nil
}

func (l *loop) startComparison(ctx context.Context, comparing *sync.WaitGroup) {
	running := make(chan comparison, 1)
	ctx, l.cancel = context.WithCancel(ctx)
	l.running, l.began, l.heldFrom = running, time.Now(), l.mark
	comparing.Go(func() { running <- l.compare(ctx, l.comparisons) })
}

func (l *loop) endComparison(ctx context.Context, c comparison) {
	l.cancel()
	l.running, l.settled = nil, nil
	took, wasPolling := time.Since(l.began), l.schema != nil
	if wasPolling && l.heldFrom.Before(l.mark) {
		l.mark = l.heldFrom
	}
	switch {
	case errors.Is(c.err, context.Canceled):
		return
	case c.err != nil:
		// A long comparison that keeps failing must leave the database, and the deletions of polls, some time.
		l.nextComparison = time.Now().Add(max(l.failed(ctx, "comparison", c.err, l.comparisons, &l.comparisonFailures), min(took, time.Minute)))
		if !wasPolling {
			l.noteFailing(l.comparisonFailures)
		}
		return
	}
	l.comparisonFailures, l.nextComparison = backoff{}, time.Now().Add(l.settings.compareEvery)
	l.failingSince.Store(nil)
	l.schema = c.schema
	if !wasPolling || c.store != l.position.Store {
		l.position, l.mark = adminapi.Position{Store: c.store}, c.mark
		l.nextPoll = l.began.Add(l.settings.every)
	}
}

// tick polls if that is due, and in any case notices a store that has started anew.
func (l *loop) tick(ctx context.Context) {
	if l.schema == nil {
		return
	}
	began := time.Now()
	due := !began.Before(l.nextPoll)
	position, err := l.store.Position(ctx)
	if err == nil && !continues(l.position, position) {
		l.log.Warn("the store is not the one that was compared, as when its node has restarted empty; comparing at once")
		l.cancel()
		l.schema, l.nextComparison = nil, began
		return
	}
	if !due {
		return
	}
	if err == nil {
		l.position = position
		err = l.poll(ctx)
	}
	l.nextPoll = began.Add(l.settings.every)
	if err != nil {
		l.settled = nil
		l.nextPoll = time.Now().Add(min(l.failed(ctx, "poll", err, l.polls, &l.pollFailures), l.settings.every))
		l.noteFailing(l.pollFailures)
	} else if l.pollFailures.count > 0 {
		l.log.Info("polling again", "failures", l.pollFailures.count)
		l.pollFailures = backoff{}
		l.failingSince.Store(nil)
	}
}

func (l *loop) noteFailing(failures backoff) {
	if failures.count > 0 {
		l.failingSince.Store(&failures.since)
	}
}

// continues reports whether a store that was at one position can have come to another.
func continues(before, now adminapi.Position) bool {
	return before.Store == now.Store &&
		(before.Revisions == nil || slices.EqualFunc(before.Revisions, now.Revisions, func(a, b uint64) bool { return a <= b }))
}

func (l *loop) poll(ctx context.Context) error {
	p := l.newPass(l.polls, l.schema)
	p.polling, p.from, p.position, p.mayDelete = true, l.mark, l.position, l.running == nil
	p.settledBefore, p.settled = l.settled, make(map[uint64]bool, len(l.settled))
	if err := p.run(ctx); err != nil {
		return err
	}
	mark, sourceTime := p.times()
	l.mark, l.settled = mark, p.settled
	if err := l.setSourceTime(ctx, sourceTime); err != nil {
		return err
	}
	if p.result.Total().Withheld == 0 {
		l.metrics.lastPoll.SetToCurrentTime()
	}
	l.log.Debug("polled", append(p.result.attributes(), "took", time.Since(p.clock.began).Round(time.Millisecond))...)
	return nil
}
