package index_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

// Load a registry, find a page of it, and go on from that page's last result.
func Example() {
	const input = `
{"objectClassName":"domain","ldhName":"alder.example","events":[{"eventAction":"registration","eventDate":"2019-04-01T00:00:00Z"}]}
{"objectClassName":"domain","ldhName":"ash.example","events":[{"eventAction":"registration","eventDate":"2024-01-15T00:00:00Z"}]}
{"objectClassName":"domain","ldhName":"aspen.example","events":[{"eventAction":"registration","eventDate":"2021-09-30T00:00:00Z"}]}
{"objectClassName":"domain","ldhName":"birch.example"}`
	ctx := context.Background()
	builder := index.NewBuilder()
	_, err := ingest.ReadStream(ctx, "input", strings.NewReader(input), ingest.Options{}, func(object rdap.Object) error {
		builder.Add(object, 1)
		return builder.Err()
	})
	if err != nil {
		log.Fatal(err)
	}
	x := index.New()
	x.Replace(builder, 1)

	query := rdap.Query{Class: rdap.Domain, Limit: 2, Count: true}
	if query.Filter, err = rdap.ParseSearch(rdap.Domain, "name", "a*.example"); err != nil {
		log.Fatal(err)
	}
	if query.Sort, err = rdap.ParseSort(rdap.Domain, "registrationDate:d"); err != nil {
		log.Fatal(err)
	}
	for number := 1; ; number++ {
		page, err := x.View().Search(ctx, query)
		if err != nil {
			log.Fatal(err)
		}
		for _, record := range page.Records {
			fmt.Printf("page %d: %s, one of %d\n", number, record.Key(), page.Total)
		}
		if len(page.Records) < query.Limit {
			break
		}
		last := page.Records[query.Limit-1].Position(query.Sort)
		query.After = &last
	}
	// Output:
	// page 1: ash.example, one of 3
	// page 1: aspen.example, one of 3
	// page 2: alder.example, one of 3
}

// A view stays as it was, whatever is written afterwards.
func ExampleIndex_Apply() {
	object, err := rdap.NewObject(rdap.Domain, []byte(`{"objectClassName":"domain","ldhName":"oak.example"}`), nil)
	if err != nil {
		log.Fatal(err)
	}
	x := index.New()
	x.Apply(index.Batch{Revision: 1, Changes: []rdap.Change{{Object: object}}})
	before := x.View()
	x.Apply(index.Batch{Revision: 2, Changes: []rdap.Change{{Object: object, Delete: true}}})

	lookup, err := rdap.ParseLookup(rdap.Domain, "OAK.example.")
	if err != nil {
		log.Fatal(err)
	}
	if record, found := before.Lookup(lookup); found {
		fmt.Printf("%s\n", record.AppendJSON(nil))
	}
	_, found := x.View().Lookup(lookup)
	fmt.Println("still there:", found)
	// Output:
	// {"objectClassName":"domain","ldhName":"oak.example"}
	// still there: false
}
