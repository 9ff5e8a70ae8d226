package ingest_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

// The format is told from the content. Here it is a zone file.
func Example() {
	const zone = `$ORIGIN example.
@ 3600 IN SOA ns.nic hostmaster.nic 1 7200 900 1209600 3600
oak 3600 IN NS ns1.oak
ns1.oak 3600 IN A 192.0.2.1
`
	report, err := ingest.ReadStream(context.Background(), "example.zone", strings.NewReader(zone), ingest.Options{},
		func(object rdap.Object) error {
			fmt.Println(object.Class, object.Key)
			return nil
		})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Summary())
	// Output:
	// domain oak.example
	// nameserver ns1.oak.example
	// 2 objects (1 domain, 1 nameserver)
}

// With SkipInvalid a read goes on past bad records, and the report says where they are.
func ExampleOptions_skipInvalid() {
	const lines = `{"objectClassName":"domain","ldhName":"oak.example"}
{"objectClassName":"entity"}
`
	report, err := ingest.ReadStream(context.Background(), "objects.jsonl", strings.NewReader(lines), ingest.Options{SkipInvalid: true}, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Summary())
	for _, problem := range report.Problems.First {
		fmt.Println(problem)
	}
	// Output:
	// 1 object (1 domain)
	// objects.jsonl:2: the entity has no handle
}
