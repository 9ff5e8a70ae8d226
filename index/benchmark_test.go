package index_test

import (
	"flag"
	"io"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/sample"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

var domains = flag.Int("domains", 100_000, "the size of the registry in benchmarks")

func check[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func readSample(b *testing.B, shape sample.Shape, emit func(rdap.Object)) {
	r, w := io.Pipe()
	go func() { w.CloseWithError(sample.Write(w, shape)) }()
	check(ingest.ReadStream(b.Context(), "sample", r, ingest.Options{}, func(o rdap.Object) error {
		emit(o)
		return nil
	}))
}

func loadSample(b *testing.B) *index.Index {
	x, builder := index.New(), index.NewBuilder()
	readSample(b, sample.Shape{Domains: *domains, Seed: 1}, func(o rdap.Object) { builder.Add(o, 1) })
	x.Replace(builder, 1)
	return x
}

// BenchmarkPage finds, counts and copies out pages of 50. A ? is a random letter.
func BenchmarkPage(b *testing.B) {
	view := loadSample(b).View()
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	for _, pattern := range []string{"*", "?*", "??*", "???*", "??*.example", "*??.example", "?*?.example"} {
		for _, order := range []string{"name", "name:d", "registrationDate", "registrationDate:d", "lockedDate,registrationDate"} {
			queries := make([]rdap.Query, 2000)
			random := rand.New(rand.NewPCG(1, 1))
			for i := range queries {
				filled := pattern
				for strings.Contains(filled, "?") {
					filled = strings.Replace(filled, "?", string(rune('a'+random.IntN(26))), 1)
				}
				queries[i] = rdap.Query{Filter: check(rdap.ParseSearch(rdap.Domain, "name", filled)),
					Sort: check(rdap.ParseSort(rdap.Domain, order)), Limit: 51, Count: true}
			}
			b.Run(pattern+" by "+order, func(b *testing.B) {
				var body []byte
				var copier index.Copier
				results := 0
				for i := 0; b.Loop(); i++ {
					body = body[:0]
					page := check(view.Search(b.Context(), queries[i%len(queries)]))
					copier.Reset(page.Records)
					for range page.Records {
						body, results = copier.AppendNext(body), results+1
					}
					page.Release()
				}
				b.ReportMetric(float64(results)/float64(b.N), "results")
				b.ReportMetric(float64(memory.HeapAlloc)/float64(*domains), "B/domain")
			})
		}
	}
}

// BenchmarkWrite publishes a view for each new domain, and for each delete of one.
func BenchmarkWrite(b *testing.B) {
	x := loadSample(b)
	var objects []rdap.Object
	readSample(b, sample.Shape{Domains: 5000, Seed: 2}, func(o rdap.Object) { objects = append(objects, o) })
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		x.Apply(index.Batch{Revision: uint64(i + 2), Changes: []rdap.Change{{Object: objects[i%5000], Delete: i/5000%2 == 1}}})
	}
}
