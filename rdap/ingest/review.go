package ingest

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/internal/spool"
	"github.com/rdapid/rdapid/rdap"
)

// review judges the input as a store that holds just it would serve it, which
// cannot be known before the input ends. It belongs to the collector. A nil
// review does nothing.
type review struct {
	keys *keySet // the collector's
	// awaited has the targets that had not come yet when they were first referred to.
	awaited map[reference.Key]*citations

	// The rest is used only with inspect.
	inspect func(rdap.Object) []string
	objects *spool.Spool // each with its place, since a pipe cannot be read again
	record  []byte
	files   []string
	count   int
	targets map[reference.Key][]byte
	latest  map[uint64]int // the number of the last object with a repeated key, by its hash
}

// citations are the references to one target.
type citations struct {
	first        Problem
	order, count int
}

func newReview(keys *keySet, inspect func(rdap.Object) []string) *review {
	return &review{
		keys: keys, awaited: map[reference.Key]*citations{},
		inspect: inspect, targets: map[reference.Key][]byte{}, latest: map[uint64]int{},
	}
}

// add takes an object that stands, at least until another has its key.
func (v *review) add(o rdap.Object, at Problem, isRepeat bool) (err error) {
	if v == nil {
		return nil
	}
	delete(v.awaited, reference.Key{Class: o.Class, Name: o.Key})
	if o.Value(rdap.References) != "" {
		for _, target := range reference.All(o.Class, o.JSON) {
			v.cite(target, at)
		}
	}
	if v.count++; v.inspect == nil {
		return nil
	}
	if isRepeat {
		v.latest[v.keys.hash(o)] = v.count
	}
	if o.Class == rdap.Entity || o.Class == rdap.Nameserver {
		v.targets[reference.Key{Class: o.Class, Name: o.Key}] = o.JSON
	}
	if v.objects == nil {
		if v.objects, err = spool.New(""); err != nil {
			return err
		}
	}
	if len(v.files) == 0 || v.files[len(v.files)-1] != at.File {
		v.files = append(v.files, at.File)
	}
	v.record = v.record[:0]
	for _, n := range [...]int{len(v.files) - 1, at.Line, int(o.Class), len(o.Key)} {
		v.record = binary.AppendUvarint(v.record, uint64(n))
	}
	v.record = append(append(v.record, o.Key...), o.JSON...)
	return v.objects.Add(v.record)
}

func (v *review) cite(target reference.Key, at Problem) {
	if c := v.awaited[target]; c != nil {
		c.count++
	} else if !v.keys.has(rdap.Object{Class: target.Class, Key: target.Name}) {
		target.Name = strings.Clone(target.Name)
		v.awaited[target] = &citations{first: at, order: v.count, count: 1}
	}
}

// finish adds its findings to the report.
func (v *review) finish(ctx context.Context, report *Report) error {
	if v == nil {
		return nil
	}
	// Entities come first: a host outside the registry is often known by name alone.
	for _, target := range slices.SortedFunc(maps.Keys(v.awaited), func(a, b reference.Key) int {
		return cmp.Or(cmp.Compare(b.Class, a.Class), v.awaited[a].order-v.awaited[b].order, cmp.Compare(a.Name, b.Name))
	}) {
		c := v.awaited[target]
		c.first.Cause = fmt.Sprintf("the input lacks the %s %q, which leaves %s unresolved", target.Class, excerpt(target.Name), counted(c.count, "reference"))
		report.Warnings.add(c.first)
	}
	if v.objects == nil {
		return nil
	}
	number := 0
	return v.objects.Replay(func(record []byte) error {
		next := func() int {
			n, size := binary.Uvarint(record)
			record = record[size:]
			return int(n)
		}
		at, class, keyLength := Problem{File: v.files[next()], Line: next()}, rdap.Class(next()), next()
		o := rdap.Object{Class: class, Key: string(record[:keyLength])}
		if number++; v.latest[v.keys.hash(o)] > number {
			return nil
		}
		o.JSON = reference.Resolve(class, record[keyLength:], func(key reference.Key) []byte { return v.targets[key] })
		for _, at.Cause = range v.inspect(o) {
			report.Lacks.add(at)
		}
		return ctx.Err()
	})
}

func (v *review) close() {
	if v != nil && v.objects != nil {
		v.objects.Close()
	}
}
