package route

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/peer"
)

const (
	// hedgeAfter is how long a holder has to itself before the next is asked too.
	hedgeAfter = 150 * time.Millisecond
	// streamSilence ends a stream whose holder has frozen.
	streamSilence = 30 * time.Second
)

type answer struct {
	body io.ReadCloser
	// revision is 0 from a holder of the first release.
	revision uint64
}

// race asks the holders in turn, the next as soon as one fails or is slow, and
// returns the first answer and whose it is. The caller closes its body.
func race(
	ctx context.Context, holders []peer.Target, deadline time.Time,
	ask func(context.Context, peer.Target) (answer, error),
) (won answer, winner int, err error) {
	type result struct {
		answer
		holder int
		err    error
	}
	results := make(chan result, len(holders))
	var cancels []context.CancelFunc
	// Ending a loser's context also closes its connection.
	defer func() {
		for i, cancel := range cancels {
			if i != winner {
				cancel()
			}
		}
	}()

	failure := fault.New(fault.ErrUnavailable, "no node is known to hold it")
	timer := time.NewTimer(hedgeAfter)
	defer timer.Stop()
	for failed := 0; failed < len(holders); {
		wait := time.Until(deadline)
		if next := len(cancels); next < len(holders) {
			ctx, cancel := context.WithCancel(ctx)
			cancels = append(cancels, cancel)
			go func() {
				a, err := ask(ctx, holders[next])
				results <- result{a, next, err}
			}()
			wait = min(wait, hedgeAfter<<min(next, 4))
		}
		timer.Reset(wait)
		select {
		case r := <-results:
			if unanswered(r.err) {
				failed, failure = failed+1, r.err
				continue
			}
			if r.err != nil {
				return answer{}, -1, r.err
			}
			return answer{watchedBody{r.body, cancels[r.holder]}, r.revision}, r.holder, nil
		case <-timer.C:
			if !time.Now().Before(deadline) {
				return answer{}, -1, fault.New(fault.ErrUnavailable, "no holder answered within %v", callDeadline)
			}
		case <-ctx.Done():
			return answer{}, -1, ctx.Err()
		}
	}
	return answer{}, -1, failure
}

// watchedBody reads from another node, and gives up on one that falls silent.
type watchedBody struct {
	body   io.ReadCloser
	cancel context.CancelFunc
}

func (b watchedBody) Read(p []byte) (int, error) {
	defer time.AfterFunc(streamSilence, b.cancel).Stop()
	n, err := b.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = fault.New(fault.ErrUnavailable, "the answer of another node broke off: %v", err)
	}
	return n, err
}

func (b watchedBody) Close() error {
	defer b.cancel()
	return b.body.Close()
}
