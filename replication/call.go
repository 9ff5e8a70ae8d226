package replication

import (
	"bytes"
	"context"
	"errors"
	"io"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	callDeadline = 5 * time.Second
	// hedgeAfter is how long a holder has to itself before the next is asked too.
	hedgeAfter = 150 * time.Millisecond
	// When every holder refuses, a shard may be changing hands: ask again a few times.
	callRounds = 4
	roundPause = 150 * time.Millisecond
	// streamSilence ends a stream whose holder has frozen.
	streamSilence = 30 * time.Second
)

// serviceCall asks a holder to run a service.
type serviceCall struct {
	Shard   int
	Service string
	Request []byte
	// Floor is the log index that the holder's copy must have reached.
	Floor uint64
}

// serve runs a service for another node.
func (c *cluster) serve(ctx context.Context, encoded []byte, answer io.Writer) error {
	var call serviceCall
	if err := msgpack.Unmarshal(encoded, &call); err != nil {
		return err
	}
	h, run := c.held(call.Shard), c.config.Services[call.Service]
	switch name := placement.NameOf(c.id); {
	case run == nil:
		return fault.New(ErrUnavailable, "node %s has no service %q", name, call.Service)
	case h == nil || h.index == nil || !c.current(h):
		return fault.New(ErrUnavailable, "node %s has no current copy", name)
	case h.Applied() < call.Floor:
		patience, cancel := context.WithTimeout(ctx, localPatience)
		defer cancel()
		if h.WaitApplied(patience, call.Floor) != nil {
			return fault.New(ErrUnavailable, "the copy on node %s is behind", name)
		}
	}
	return run(ctx, h.index, call.Request, answer)
}

func (c *cluster) callRemote(ctx context.Context, call serviceCall, whole bool) (io.ReadCloser, error) {
	if err := c.readiness.halted(); err != nil {
		return nil, err
	}
	call.Floor = c.slot(call.Shard).floor.Load()
	encoded, err := msgpack.Marshal(&call)
	if err != nil {
		return nil, err
	}
	ask := func(ctx context.Context, holder peer.Target) (io.ReadCloser, error) {
		body, err := c.port.Open(ctx, holder, serveCall, encoded)
		if err != nil || !whole {
			return body, err
		}
		defer body.Close()
		answer, err := io.ReadAll(body)
		if err != nil {
			return nil, fault.New(ErrUnavailable, "the answer of node %s broke off: %v", placement.NameOf(holder.Node), err)
		}
		return io.NopCloser(bytes.NewReader(answer)), nil
	}

	deadline := time.Now().Add(callDeadline)
	for round := 1; ; round++ {
		body, err := c.race(ctx, c.roster.Holders(call.Shard), deadline, ask)
		if err != nil && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		c.metrics.countCall(err)
		if !unanswered(err) {
			return body, err
		}
		if round == callRounds || time.Until(deadline) < roundPause || c.port == nil {
			return nil, fault.New(ErrUnavailable, "no current copy of shard %d is in reach: %v", call.Shard, err)
		}
		c.roster.Announce()
		if err := wake.Sleep(ctx, roundPause, nil); err != nil {
			return nil, err
		}
	}
}

// unanswered tells the failure of a holder from the answer, or the error, of its service.
func unanswered(err error) bool {
	return errors.Is(err, ErrUnavailable) || errors.Is(err, ErrOutcomeUnknown) || errors.Is(err, fault.ErrOtherCluster)
}

// race asks the holders in turn, the next as soon as one fails or is slow, and
// returns the first answer.
func (c *cluster) race(
	ctx context.Context, holders []peer.Target, deadline time.Time,
	ask func(context.Context, peer.Target) (io.ReadCloser, error),
) (io.ReadCloser, error) {
	type result struct {
		holder int
		body   io.ReadCloser
		err    error
	}
	results := make(chan result, len(holders))
	var cancels []context.CancelFunc
	winner := -1
	// Ending a loser's context also closes its connection.
	defer func() {
		for i, cancel := range cancels {
			if i != winner {
				cancel()
			}
		}
	}()

	failure := fault.New(ErrUnavailable, "no node is known to hold it")
	timer := time.NewTimer(hedgeAfter)
	defer timer.Stop()
	for failed := 0; failed < len(holders); {
		wait := time.Until(deadline)
		if next := len(cancels); next < len(holders) {
			ctx, cancel := context.WithCancel(ctx)
			cancels = append(cancels, cancel)
			go func() {
				body, err := ask(ctx, holders[next])
				results <- result{next, body, err}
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
				return nil, r.err
			}
			winner = r.holder
			for _, slower := range holders[:winner] {
				c.roster.Suspect(slower.Node)
			}
			return answerBody{watchedReader{r.body, cancels[winner]}, r.body, cancels[winner]}, nil
		case <-timer.C:
			if !time.Now().Before(deadline) {
				return nil, fault.New(ErrUnavailable, "no holder answered within %v", callDeadline)
			}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return nil, failure
}

// answerBody ends the service's context when it is closed.
type answerBody struct {
	io.Reader
	closer io.Closer
	cancel context.CancelFunc
}

func (b answerBody) Close() error {
	defer b.cancel()
	return b.closer.Close()
}

// watchedReader reads from another node, and gives up on one that falls silent.
type watchedReader struct {
	body   io.Reader
	cancel context.CancelFunc
}

func (r watchedReader) Read(p []byte) (int, error) {
	defer time.AfterFunc(streamSilence, r.cancel).Stop()
	n, err := r.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = fault.New(ErrUnavailable, "the answer of another node broke off: %v", err)
	}
	return n, err
}
