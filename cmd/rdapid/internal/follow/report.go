package follow

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rdapid/rdapid/internal/table"
	"github.com/rdapid/rdapid/rdap"
)

const samplesPerClass = 2

// Result says what a pass did or, in a dry run, would do.
type Result struct {
	// Classes is indexed by rdap.Class.
	Classes [classCount]ClassResult
	BadRows int
}

// ClassResult counts objects.
type ClassResult struct {
	// Owned is set if a source gives the class.
	Owned bool
	// Read were in the database, and Stored in the store before the pass.
	Read, Stored     int
	Written, Deleted int
	// Withheld were not deleted, because they are more than max-deletions.
	Withheld int
	// Samples are the first that were read.
	Samples []rdap.Object
}

func (r *Result) sample(object rdap.Object) {
	if samples := &r.Classes[object.Class].Samples; len(*samples) < samplesPerClass {
		*samples = append(*samples, object)
	}
}

// Total adds up the classes.
func (r *Result) Total() (total ClassResult) {
	for _, c := range r.Classes {
		total.Read += c.Read
		total.Stored += c.Stored
		total.Written += c.Written
		total.Deleted += c.Deleted
		total.Withheld += c.Withheld
	}
	return total
}

// Shortfall says why the store does not equal the database after a pass that ran to its end, or is nil.
func (r *Result) Shortfall() error {
	var causes []string
	if r.BadRows > 0 {
		causes = append(causes, fmt.Sprintf("bad rows: %d", r.BadRows))
	}
	if withheld := r.Total().Withheld; withheld > 0 {
		causes = append(causes, fmt.Sprintf("deletions not made because of max-deletions: %d", withheld))
	}
	if causes == nil {
		return nil
	}
	return errors.New(strings.Join(causes, "; "))
}

func (r *Result) attributes() []any {
	total := r.Total()
	return []any{"read", total.Read, "written", total.Written, "deleted", total.Deleted, "bad", r.BadRows}
}

// loggedRows is how many bad rows of one pass are logged.
const loggedRows = 1000

func (p *pass) badRow(src describedSource, key string, cause error) {
	p.metrics.badRows.Inc()
	if p.result.BadRows++; p.result.BadRows <= loggedRows && p.isNews(fmt.Sprint("bad ", src.number, key)) {
		p.log.Error("bad row; its stored object stays", "source", src.number, "key", key, "cause", cause)
	} else if p.result.BadRows == loggedRows+1 && p.isNews("many bad rows") {
		p.log.Error("further bad rows of this pass are counted, and not logged", "logged", loggedRows)
	}
}

// oddRow logs the first of a source's warnings.
func (p *pass) oddRow(src describedSource, row *table.Result) {
	if len(row.Warnings) > 0 && p.repeats.isNew(fmt.Sprint("odd ", src.number), p.settings.compareEvery) {
		p.log.Warn("odd row, served all the same; more like it are not logged", "source", src.number, "key", row.Key, "cause", row.Warnings[0])
	}
}

func (p *pass) withheld(class rdap.Class, deletions, limit int) {
	if p.isNews("withheld " + class.String()) {
		p.log.Error("more deletions than max-deletions allows, so none is made; if they are meant, raise it",
			"class", class.String(), "deletions", deletions, "allowed", limit)
	}
}

// isNews keeps polls from logging the same thing every few seconds. A comparison logs all.
func (p *pass) isNews(topic string) bool { return p.repeats.isNew(topic, time.Minute) || !p.polling }

// repeats remembers until when each topic is not to be logged again. It is safe for concurrent use.
type repeats struct {
	mu    sync.Mutex
	until map[string]time.Time
}

func (r *repeats) isNew(topic string, quiet time.Duration) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	if now.Before(r.until[topic]) {
		return false
	}
	if r.until == nil || len(r.until) > 4*loggedRows {
		r.until = map[string]time.Time{}
	}
	r.until[topic] = now.Add(quiet)
	return true
}

// progress is the step that a pass is at. The pass writes it while another goroutine reads.
type progress struct {
	step        atomic.Pointer[string]
	done, total atomic.Int64
}

func (p *progress) begin(step string, total int) {
	p.step.Store(&step)
	p.done.Store(0)
	p.total.Store(int64(total))
}

func (p *progress) advance(n int) { p.done.Add(int64(n)) }

// show logs the progress after two seconds, and ever less often, until stop is called.
func (p *progress) show(ctx context.Context, log *slog.Logger) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var shown sync.WaitGroup
	shown.Go(func() {
		for pause := 2 * time.Second; sleep(ctx, pause) == nil; pause = min(2*pause, 10*time.Second) {
			if step := p.step.Load(); step != nil {
				attributes := []any{"step", *step, "done", p.done.Load()}
				if total := p.total.Load(); total > 0 {
					attributes = append(attributes, "of", total)
				}
				log.Info("comparing", attributes...)
			}
		}
	})
	return func() {
		cancel()
		shown.Wait()
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

type metrics struct {
	active, lastPoll, lastComparison, withheld prometheus.Gauge
	writes, deletions, badRows, failures       prometheus.Counter
}

func newMetrics() metrics {
	gauge := func(name, help string) prometheus.Gauge {
		return prometheus.NewGauge(prometheus.GaugeOpts{Name: "rdapid_follow_" + name, Help: help})
	}
	counter := func(name, help string) prometheus.Counter {
		return prometheus.NewCounter(prometheus.CounterOpts{Name: "rdapid_follow_" + name + "_total", Help: help})
	}
	return metrics{
		active:         gauge("active", "1 while this process follows the database, and 0 while it stands by."),
		lastPoll:       gauge("last_poll_timestamp_seconds", "When the last good poll ended."),
		lastComparison: gauge("last_comparison_timestamp_seconds", "When the last good comparison ended."),
		withheld:       gauge("withheld_deletions", "Deletions that the last comparison did not make because of max-deletions."),
		writes:         counter("writes", "Objects written because they differed from the database."),
		deletions:      counter("deletions", "Objects deleted because the database lacks them."),
		badRows:        counter("bad_rows", "Rows that gave no object, counted in each pass that reads them."),
		failures:       counter("failures", "Polls and comparisons that failed."),
	}
}

// Metrics returns the follower's metrics, to be registered.
func (f *Follower) Metrics() []prometheus.Collector {
	m := f.metrics
	return []prometheus.Collector{m.active, m.lastPoll, m.lastComparison, m.withheld, m.writes, m.deletions, m.badRows, m.failures}
}
