package index

import (
	"runtime"
	"slices"
	"sync"
)

const (
	cacheLine = 64
	// warmBytes bounds the reading for one blob; the processor fetches ahead in a longer one.
	warmBytes = 2 << 10
	// warmRecords keeps what is read within the cache.
	warmRecords = 128
	// hotPieces are the first to be shared: the glue that all objects have.
	hotPieces = 64
)

// warmer holds lists between the steps of fetch.
type warmer struct {
	numbers []uint32
	places  []uint64
}

var warmers = sync.Pool{New: func() any { return new(warmer) }}

// fetch makes the records of objects, and brings them and their pieces into the
// cache. Copying an object out would meet its cache misses one after another,
// and wait for each. Here each step is a tight loop of independent reads, so
// that their misses overlap.
func (t *table) fetch(records []Record, objects []candidate) {
	w := warmers.Get().(*warmer)
	defer warmers.Put(w)
	w.numbers = w.numbers[:0]
	for _, object := range objects[:min(len(objects), warmRecords)] {
		w.numbers = append(w.numbers, object.item)
	}
	w.touch(t.records)
	w.numbers = w.numbers[:0]
	for i, object := range objects {
		if records[i] = t.result(object.item); i < warmRecords && len(records[i].packed.Record) <= warmBytes {
			w.numbers = records[i].packed.AppendPieces(w.numbers, hotPieces)
		}
	}
	w.touch(t.pieces)
}

func (w *warmer) touch(from *blobs) {
	w.places = slices.Grow(w.places[:0], len(w.numbers))[:len(w.numbers)]
	for i, n := range w.numbers {
		w.places[i] = from.places.get(n)
	}
	var sum byte
	for _, place := range w.places {
		blob := from.at(place)
		blob = blob[:min(len(blob), warmBytes)]
		for at := 0; at < len(blob); at += cacheLine {
			sum += blob[at]
		}
		sum += blob[len(blob)-1]
	}
	runtime.KeepAlive(sum)
}
