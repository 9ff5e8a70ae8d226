package rdap_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
	"github.com/rdapid/rdapid/snapshot"
)

// dated returns domains whose dates fall as their names rise. Every third has none.
func dated(t *testing.T, from, to int) (objects []rdap.Object) {
	for i := from; i < to; i++ {
		events := fmt.Sprintf(`{"eventAction":"registrar expiration","eventDate":"%d-01-01T00:00:00Z"}`, 2100-i)
		if i%3 == 0 {
			events = ""
		}
		object, err := rdap.NewObject(rdap.Domain, fmt.Appendf(nil, `{"ldhName":"d%02d.test","events":[%s]}`, i, events), nil)
		must(t, err)
		objects = append(objects, object)
	}
	return objects
}

// byDate returns the names of dated(0, n), by rising date and then by name.
func byDate(n int) []string {
	var with, without []string
	for i := range n {
		if name := fmt.Sprintf("d%02d.test", i); i%3 == 0 {
			without = append(without, name)
		} else {
			with = slices.Insert(with, 0, name)
		}
	}
	return append(with, without...)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(x *index.Index, revision uint64, objects []rdap.Object) index.Outcome {
	batch := index.Batch{Revision: revision}
	for _, object := range objects {
		batch.Changes = append(batch.Changes, rdap.Change{Object: object})
	}
	return x.Apply(batch)[0]
}

func TestANewSortPropertyCoversEarlierSnapshotsAndWrites(t *testing.T) {
	var stored bytes.Buffer
	old, readEarlier := index.New(), dated(t, 20, 40)
	put(old, 1, dated(t, 0, 20))
	must(t, snapshot.Write(&stored, old.View()))

	rdap.AddSortProperty(t)
	x := index.New()
	must(t, snapshot.Restore(&stored, x))
	put(x, 2, readEarlier)
	put(x, 3, dated(t, 40, 60))
	if outcome := put(x, 4, dated(t, 10, 30)); outcome.Unchanged != 20 {
		t.Errorf("objects that were completed differ from those read afresh: %+v", outcome)
	}

	filter, err := rdap.ParseSearch(rdap.Domain, "name", "*")
	must(t, err)
	order, err := rdap.ParseSort(rdap.Domain, "registrarExpirationDate")
	must(t, err)
	page, err := x.View().Search(t.Context(), rdap.Query{Filter: filter, Sort: order, Limit: 100})
	must(t, err)
	var got []string
	for _, record := range page.Records {
		got = append(got, record.Key())
	}
	if !slices.Equal(got, byDate(60)) {
		t.Errorf("got  %v\nwant %v", got, byDate(60))
	}
}

func TestANewSortPropertyIsServedFromAnEarlierDataDirectory(t *testing.T) {
	config := node.Config{Listen: "127.0.0.1:0", PageSize: 7, Store: replication.Config{DataDir: t.TempDir(), Shards: 2}}
	objects := dated(t, 0, 30)
	config.Fill = func(_ context.Context, emit func(rdap.Object) error) error {
		for _, object := range objects {
			if err := emit(object); err != nil {
				return err
			}
		}
		return nil
	}
	start := func() *node.Node {
		n, err := node.Start(t.Context(), config)
		must(t, err)
		must(t, n.WaitReady(t.Context()))
		return n
	}
	must(t, start().Stop(t.Context()))

	rdap.AddSortProperty(t)
	config.Fill = nil
	n := start()
	defer func() { must(t, n.Stop(t.Context())) }()
	var got []string
	for next := n.URL() + "/domains?name=*&sort=registrarExpirationDate"; next != ""; {
		var page struct {
			DomainSearchResults []struct{ LdhName string }
			Paging              struct{ Links []struct{ Rel, Href string } }         `json:"paging_metadata"`
			Sorting             struct{ AvailableSorts []struct{ Property string } } `json:"sorting_metadata"`
		}
		response, err := http.Get(next)
		must(t, err)
		must(t, json.NewDecoder(response.Body).Decode(&page))
		must(t, response.Body.Close())
		if !slices.Contains(page.Sorting.AvailableSorts, struct{ Property string }{"registrarExpirationDate"}) {
			t.Fatalf("%s: the property is not among %v", response.Status, page.Sorting.AvailableSorts)
		}
		for _, domain := range page.DomainSearchResults {
			got = append(got, domain.LdhName)
		}
		next = ""
		for _, link := range page.Paging.Links {
			if link.Rel == "next" {
				next = link.Href
			}
		}
	}
	if !slices.Equal(got, byDate(30)) {
		t.Errorf("got  %v\nwant %v", got, byDate(30))
	}
}

func TestSortPropertiesFitAShape(t *testing.T) {
	for _, class := range rdap.Classes() {
		if n := len(rdap.SortFields(class)); n > 32 {
			t.Errorf("%s have %d sort properties, but the index has bits for 32", class.Plural(), n)
		}
	}
}
