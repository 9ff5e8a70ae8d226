package follow

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
)

const (
	requestBytes = 2 << 20
	// freshFor is how long a snapshot is acted on without asking whether another follower has had a later one.
	freshFor = time.Second
)

var errOvertaken = errors.New("another follower has read the database since this pass did")

// deletionOrder puts objects before those that they can refer to.
var deletionOrder = [...]rdap.Class{rdap.Domain, rdap.Network, rdap.Autnum, rdap.Nameserver, rdap.Entity}

// write stores the backlog.
func (p *pass) write(ctx context.Context) error {
	if loaded, err := p.loadAtOnce(ctx); loaded || err != nil {
		return err
	}
	p.progress.begin("writing", p.backlog.count)
	var body []byte
	var counts [classCount]int
	flush := func() error {
		if len(body) == 0 {
			return nil
		}
		if err := p.checkNotOvertaken(ctx); err != nil {
			return err
		}
		if err := p.store.StoreAt(ctx, body, p.position); err != nil {
			return fmt.Errorf("writing to the store: %w", err)
		}
		p.progress.advance(p.countWritten(counts))
		// The transport may still hold the body.
		body, counts = make([]byte, 0, len(body)), [classCount]int{}
		return nil
	}
	return p.replay(func(class rdap.Class, _ string, document []byte) error {
		body = append(append(body, document...), '\n')
		if counts[class]++; len(body) < requestBytes {
			return nil
		}
		return flush()
	}, flush)
}

// loadAtOnce sends a large backlog to an empty store in one request, which the store
// builds directly. Only a single shard gets all at one instant, and so no reference before its target.
// It reports false if ordinary writes should do the work.
func (p *pass) loadAtOnce(ctx context.Context) (loaded bool, err error) {
	if !p.backlog.isLarge() || len(p.position.Revisions) > 1 {
		return false, nil
	}
	if status, err := p.store.Status(ctx); err != nil || status.Objects() > 0 || status.Filling {
		return false, err
	}
	if err := p.checkNotOvertaken(ctx); err != nil {
		return false, err
	}
	p.progress.begin("loading", p.backlog.count)
	var counts [classCount]int
	err = p.store.Load(ctx, func(w io.Writer) error {
		body := bufio.NewWriterSize(w, 256<<10)
		return p.replay(func(class rdap.Class, _ string, document []byte) error {
			counts[class]++
			p.progress.advance(1)
			_, _ = body.Write(document) // The error stays.
			return body.WriteByte('\n')
		}, body.Flush)
	})
	if err == nil {
		p.countWritten(counts)
	}
	return err == nil, ctx.Err()
}

func (p *pass) countWritten(counts [classCount]int) (total int) {
	for class, count := range counts {
		p.result.Classes[class].Written += count
		total += count
	}
	p.metrics.writes.Add(float64(total))
	return total
}

// replay goes through the backlog, but for the keys that turned out bad further down.
func (p *pass) replay(visit func(class rdap.Class, key string, document []byte) error, endStage func() error) error {
	return p.backlog.replay(func(class rdap.Class, key string, document []byte) error {
		if p.ledgers[class].entry(key).is(bad) {
			return nil
		}
		return visit(class, key, document)
	}, endStage)
}

func (p *pass) delete(ctx context.Context) error {
	for _, class := range deletionOrder {
		p.progress.begin("deleting "+class.Plural(), len(p.doomed[class]))
		for keys := range slices.Chunk(p.doomed[class], namesPerRequest) {
			names := make([]adminapi.Name, len(keys))
			for i, key := range keys {
				names[i] = adminapi.Name{Class: class.String(), Key: key}
			}
			if err := p.checkNotOvertaken(ctx); err != nil {
				return err
			}
			deleted, err := p.store.DeleteAt(ctx, names, p.position)
			if err != nil {
				return fmt.Errorf("deleting from the store: %w", err)
			}
			p.result.Classes[class].Deleted += deleted
			p.metrics.deletions.Add(float64(deleted))
			p.progress.advance(len(keys))
		}
	}
	return nil
}

// checkNotOvertaken covers what conditional writes cannot: a change that this
// pass read, and that was undone before another follower looked and so wrote nothing.
func (p *pass) checkNotOvertaken(ctx context.Context) error {
	if time.Since(p.clock.began) < freshFor {
		return nil
	}
	overtaken, err := p.sourceTime.setByAnother(ctx, p.store, p.clock.began)
	if overtaken {
		return errOvertaken
	}
	return err
}

// sourceTime is one follower's use of the store's source time. It is safe for concurrent use.
type sourceTime struct {
	mu sync.Mutex
	// own is the latest time that this follower has tried to set.
	own time.Time
}

// setByAnother reports whether another follower has finished a pass that began after t.
func (s *sourceTime) setByAnother(ctx context.Context, store *client.Client, t time.Time) (bool, error) {
	current, err := store.SourceTime(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	// A time in the future is that of a wrong clock, and must not stop every pass.
	return current.After(t) && current.After(s.own) && current.Before(time.Now()), err
}

// advance sets the source time, unless a later pass has.
func (s *sourceTime) advance(ctx context.Context, store *client.Client, t time.Time) error {
	current, err := store.SourceTime(ctx)
	if err != nil || !current.Before(t) && current.Before(time.Now()) {
		return err
	}
	s.mu.Lock()
	if t.After(s.own) {
		s.own = t
	}
	s.mu.Unlock()
	return store.SetSourceTime(ctx, t)
}
