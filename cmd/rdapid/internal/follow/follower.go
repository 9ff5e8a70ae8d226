// Package follow keeps a store equal to a registry's database, by polls that
// overlap and by full comparisons. docs/follow.md describes it for operators.
//
// It reaches the store through the admin API alone, also from inside a node.
package follow

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/database"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
)

const (
	// How long the database may be silent, at first. Each time that proves too short, it doubles.
	checkPatience      = 5 * time.Second
	pollPatience       = 30 * time.Second
	comparisonPatience = 5 * time.Minute

	// onceAttempts is how often Once starts anew because of what others wrote.
	onceAttempts = 3
)

// Config is what New needs besides the settings.
type Config struct {
	Logger *slog.Logger
	// TempDir is where a large backlog of writes waits. Empty means the system's.
	TempDir string
}

// A Follower follows one database into one store. Call one of its methods at a time.
type Follower struct {
	settings *Settings
	config   Config
	log      *slog.Logger
	metrics  metrics
	store    *client.Client

	sourceTime sourceTime
	repeats    repeats
	// filled is what Fill has read, until the store that it went into is followed.
	filled *comparison
}

// New returns a follower that has not connected to anything.
func New(settings *Settings, config Config) *Follower {
	return &Follower{settings: settings, config: config, log: config.Logger, metrics: newMetrics()}
}

// Check has the database judge the SQL. An error that is no Mistake says only that it could not be asked.
func (f *Follower) Check(ctx context.Context) error {
	conn := f.settings.database.Conn(checkPatience)
	defer conn.Close()
	_, err := f.describe(ctx, conn)
	return err
}

func (f *Follower) describe(ctx context.Context, conn *database.Conn) (*schema, error) {
	described, err := f.settings.describe(ctx, conn)
	if err != nil {
		return nil, err
	}
	for _, src := range described.sources {
		for _, column := range src.unknown {
			if f.repeats.isNew(fmt.Sprint("column ", src.number, column), 24*time.Hour) {
				f.log.Warn("an unknown column is left out", "source", src.number, "column", column)
			}
		}
	}
	return described, nil
}

// Once makes one comparison. The result is valid beside an error too.
func (f *Follower) Once(ctx context.Context, store *client.Client) (Result, error) {
	f.store = store
	conn := f.settings.database.Conn(time.Hour)
	for attempt := 1; ; attempt++ {
		c := f.compare(ctx, conn)
		if !isConflict(c.err) || attempt == onceAttempts {
			return c.result, c.err
		}
		f.log.Warn("comparing again", "cause", c.err)
	}
}

// isConflict reports whether a pass failed because of what happened to the store meanwhile.
func isConflict(err error) bool {
	return errors.Is(err, errOvertaken) || client.HasStatus(err, http.StatusPreconditionFailed)
}

// DryRun reports what Once would do. With a nil store, it compares with an empty one.
func (f *Follower) DryRun(ctx context.Context, store *client.Client) (Result, error) {
	f.store = store
	conn := f.settings.database.Conn(time.Hour)
	defer conn.Close()
	p, err := f.beginComparison(ctx, conn)
	if err != nil {
		return Result{}, err
	}
	defer p.backlog.close()
	defer p.progress.show(ctx, f.log)()
	if err := p.plan(ctx); err != nil {
		return p.result, err
	}
	for class, keys := range p.doomed {
		p.result.Classes[class].Deleted = len(keys)
	}
	err = p.replay(func(class rdap.Class, _ string, _ []byte) error {
		p.result.Classes[class].Written++
		return nil
	}, func() error { return nil })
	return p.result, err
}

// comparison is what remains of one.
type comparison struct {
	result Result
	err    error
	schema *schema
	// store identifies the store that was compared.
	store string
	// mark is the database's time up to which the store has it all, and sourceTime the same by this machine's clock.
	mark, sourceTime time.Time
	// partial are objects that a fill had stored when their key came again, so they lack some of their rows.
	partial []adminapi.Name
}

// beginComparison asks for the columns anew, since a view or SELECT * may have changed them.
func (f *Follower) beginComparison(ctx context.Context, conn *database.Conn) (*pass, error) {
	described, err := f.describe(ctx, conn)
	if err != nil {
		return nil, err
	}
	p := f.newPass(conn, described)
	if f.store != nil {
		p.position, err = f.store.Position(ctx)
	}
	return p, err
}

// compare closes the connection afterwards, as it would be idle for long.
func (f *Follower) compare(ctx context.Context, conn *database.Conn) comparison {
	defer conn.Close()
	began := time.Now()
	p, err := f.beginComparison(ctx, conn)
	if err != nil {
		return comparison{err: err}
	}
	defer p.progress.show(ctx, f.log)()
	if err := p.run(ctx); err != nil {
		return comparison{result: p.result, err: err}
	}
	c := p.conclude(began)
	c.err = f.setSourceTime(ctx, c.sourceTime)
	return c
}

// conclude records a comparison that has run to its end.
func (p *pass) conclude(began time.Time) comparison {
	c := comparison{result: p.result, schema: p.schema, store: p.position.Store}
	c.mark, c.sourceTime = p.times()
	withheld := p.result.Total().Withheld
	if p.metrics.withheld.Set(float64(withheld)); withheld == 0 {
		p.metrics.lastComparison.SetToCurrentTime()
	}
	p.log.Info("compared", append(p.result.attributes(), "took", time.Since(began).Round(time.Millisecond))...)
	return c
}

// times returns the mark of a pass that has read its snapshot, and its source time. Both are zero if unknown.
func (p *pass) times() (mark, sourceTime time.Time) {
	if doubt := p.clock.Doubt; doubt != "" && p.repeats.isNew(doubt, time.Hour) {
		p.log.Warn("the database's lag is unknown, so polls look back from the latest created or updated time in its rows", "cause", doubt)
	}
	if mark = p.clock.mark(p.from); mark.IsZero() {
		return mark, mark
	}
	return mark, p.clock.local(mark)
}

func (f *Follower) setSourceTime(ctx context.Context, t time.Time) error {
	if t.IsZero() {
		return nil
	}
	err := f.sourceTime.advance(ctx, f.store, t)
	// While a cluster is being upgraded it cannot hold the time, and can be followed all the same.
	if client.HasStatus(err, http.StatusConflict) {
		if f.repeats.isNew("source time", time.Hour) {
			f.log.Warn("the source time is not set", "cause", err)
		}
		return nil
	} else if err != nil {
		return fmt.Errorf("setting the source time: %w", err)
	}
	return nil
}

// Fill is the first comparison for a store that is known to be empty, in the
// form of node.Config.Fill. It tries until it has read the database to its end.
func (f *Follower) Fill(ctx context.Context, emit func(rdap.Object) error) error {
	f.metrics.active.Set(1)
	conn := f.settings.database.Conn(comparisonPatience)
	defer conn.Close()
	var refused error
	var failures backoff
	for began, triedRows := time.Now(), false; ; {
		p, err := f.beginComparison(ctx, conn)
		if errors.As(err, new(Mistake)) && !triedRows {
			return err
		}
		if err == nil {
			triedRows = true
			stop := p.progress.show(ctx, f.log)
			err = p.read(ctx, func(object rdap.Object, _ uint64) error {
				f.metrics.writes.Inc()
				p.ledgers[object.Class].entry(object.Key).mark(stored)
				refused = emit(object)
				return refused
			})
			stop()
		}
		switch {
		case refused != nil:
			return refused
		case err == nil:
			for class := range p.result.Classes {
				p.result.Classes[class].Written = p.result.Classes[class].Read
			}
			f.filled = new(p.conclude(began))
			f.filled.partial = p.storedAndBad()
			return nil
		}
		if err := sleep(ctx, f.failed(ctx, "comparison", err, conn, &failures)); err != nil {
			return err
		}
	}
}

func (p *pass) storedAndBad() (names []adminapi.Name) {
	for _, class := range p.schema.classes {
		for e := range p.ledgers[class].all() {
			if e.is(stored) && e.is(bad) {
				names = append(names, adminapi.Name{Class: class.String(), Key: string(e.key())})
			}
		}
	}
	return names
}

// FillTime returns the source time of what Fill has read.
func (f *Follower) FillTime() time.Time {
	if f.filled == nil {
		return time.Time{}
	}
	return f.filled.sourceTime
}

// backoff counts the failures in a row of one kind of pass.
type backoff struct {
	count int
	since time.Time
}

const (
	shortestRetry  = 250 * time.Millisecond
	longestRetry   = 5 * time.Second
	longestSilence = time.Hour
)

// failed logs a failure, and returns how long to wait before the next try.
func (f *Follower) failed(ctx context.Context, kind string, cause error, conn *database.Conn, b *backoff) time.Duration {
	if ctx.Err() != nil {
		return 0
	}
	if isConflict(cause) {
		f.log.Info("a "+kind+" starts again, because the store has changed under it", "cause", cause)
		return shortestRetry
	}
	f.metrics.failures.Inc()
	if b.count++; b.count == 1 {
		b.since = time.Now()
	}
	if errors.Is(cause, database.ErrSilent) {
		conn.Patience = min(2*conn.Patience, longestSilence)
	}
	if f.repeats.isNew(kind+cause.Error(), time.Minute) || b.count == 1 {
		f.log.Error("a "+kind+" failed, and will be tried again", "cause", cause, "failures", b.count)
	}
	return min(shortestRetry<<min(b.count-1, 8), longestRetry)
}
