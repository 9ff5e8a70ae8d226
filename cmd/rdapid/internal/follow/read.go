package follow

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"time"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/database"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/table"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

var errGivenTwice = errors.New("an earlier source gives this key too")

var rowSeed = maphash.MakeSeed()

// A taker is given an object to keep, with the hash by which later polls know its rows.
type taker func(object rdap.Object, hash uint64) error

// read passes every source's objects to take, from one snapshot.
func (p *pass) read(ctx context.Context, take taker) error {
	p.clock.began = time.Now()
	return p.conn.Read(ctx, func(snapshot *database.Snapshot) error {
		p.clock.Clock = snapshot.Clock
		for _, src := range p.schema.sources {
			q := database.Query{SQL: src.whole}
			if p.polling && src.changed != "" {
				q = database.Query{SQL: src.changed, Since: p.since()}
			}
			p.progress.begin(fmt.Sprintf("reading source %d", src.number), 0)
			r := &sourceReader{pass: p, ctx: ctx, source: src, take: take}
			err := snapshot.Query(ctx, q, r)
			if err == nil {
				err = r.builder.Flush()
			}
			if err != nil {
				return fmt.Errorf("source %d: %w", src.number, err)
			}
		}
		if p.polling && p.mayDelete {
			return p.readDeletions(ctx, snapshot)
		}
		return nil
	})
}

// sourceReader turns the result of one source into objects.
type sourceReader struct {
	*pass
	ctx     context.Context
	source  describedSource
	take    taker
	builder *table.Builder
	rows    int
}

func (r *sourceReader) Columns(names []string) error {
	layout, err := r.settings.layoutFor(r.source.class, names)
	if err == nil {
		r.builder = layout.NewBuilder(r.object)
	}
	return err
}

func (r *sourceReader) Row(cells [][]byte) error {
	r.rows++
	r.progress.advance(1)
	return r.builder.Add(r.rows, cells)
}

func (r *sourceReader) object(result *table.Result) error {
	class := r.source.class
	if result.Key == "" {
		r.badRow(r.source, "", result.Err)
		return nil
	}
	e, fault := r.ledgers[class].entry(result.Key), result.Err
	if fault == nil && e.is(given) {
		fault = errGivenTwice
	}
	e.mark(given)
	if fault == nil {
		r.result.Classes[class].Read++
		r.clock.observe(result.JSON)
		hash := maphash.Bytes(rowSeed, result.JSON)
		if r.settledBefore[hash] {
			r.settled[hash] = true
			return nil
		}
		var object rdap.Object
		if object, fault = r.build(class, result); fault == nil {
			r.oddRow(r.source, result)
			r.result.sample(object)
			return r.take(object, hash)
		}
	}
	e.mark(bad)
	r.badRow(r.source, result.Key, fault)
	return nil
}

// build makes the object just as a node would store it, so that their digests can be compared.
func (r *sourceReader) build(class rdap.Class, result *table.Result) (object rdap.Object, err error) {
	if !result.Foreign {
		return rdap.NewObject(class, bytes.Clone(result.JSON), nil)
	}
	report, err := ingest.ReadStream(context.WithoutCancel(r.ctx), "rdap", bytes.NewReader(result.JSON), ingest.Options{RDAPOnly: true},
		func(made rdap.Object) error {
			object = made
			return nil
		})
	switch {
	case report.Problems.Count > 0:
		err = errors.New(report.Problems.First[0].Cause)
	case err == nil && (report.Total() != 1 || object.Class != class || object.Key != result.Key):
		err = fmt.Errorf("its rdap column makes it another object, %s", rawjson.AppendQuoted(nil, object.Key))
	}
	return object, err
}
