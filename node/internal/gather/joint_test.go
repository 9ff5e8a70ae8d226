package gather

import (
	"errors"
	"fmt"
	"math/rand"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/quick"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

// declining makes a cluster decline joint calls once two of its three other nodes have answered.
func declining(c *cluster) *cluster {
	c.intercept = func(shard int, service string) error {
		if shard%3 == 2 && jointServices[service] != nil {
			return replication.ErrCallSingly
		}
		return nil
	}
	return c.onNodes(3)
}

// A field that is added to a query or a lookup fails here until it is sent.
func TestRequestsCrossTheWireWhole(t *testing.T) {
	err := quick.Check(func(q rdap.Query, l rdap.Lookup) bool {
		message := appendLookup(appendQuery(nil, q), l)
		d := decoder{rest: message}
		whole := reflect.DeepEqual(d.query(), q) && d.lookup() == l && d.end() == nil
		d = decoder{rest: message[:len(message)/2]}
		d.query()
		d.lookup()
		return whole && d.end() != nil
	}, &quick.Config{Rand: rand.New(rand.NewSource(1))})
	if err != nil {
		t.Fatal(err)
	}
}

func FuzzMessages(f *testing.F) {
	c, q := newCluster(1, everyShard, datedDomains(3)), newQuery(rdap.Domain, "name", "*", "registrationDate")
	records := slices.Collect(c.shards[0].View().All(rdap.Domain))
	f.Add(appendQuery(nil, q))
	f.Add(appendLookup(nil, rdap.Lookup{Key: "d1.example"}))
	f.Add(appendWanted(nil, []wanted{{version: version{Key: "d1.example"}}}, []int{0}))
	f.Add(appendRecords(nil, 3, records))
	f.Add(appendStubs(nil, 3, records, []int{0, 0, 0}, q.Sort))
	f.Fuzz(func(t *testing.T, message []byte) {
		_, _ = readAnswer(message)
		for name, serve := range jointServices {
			if answer, err := serve(t.Context(), []int{0}, c.shards, message, nil); err == nil {
				if _, err := readAnswer(answer); err != nil {
					t.Errorf("%s gave what cannot be read: %v", name, err)
				}
			}
		}
	})
}

func TestEachNodeIsAskedOnceInEachPhase(t *testing.T) {
	c := newCluster(8, func(shard int) bool { return shard < 4 }, datedDomains(400)).onNodes(2)
	var calls []string
	c.intercept = func(_ int, service string) error { calls = append(calls, service); return nil }
	q := newQuery(rdap.Domain, "name", "*", "name")
	q.Limit = 51
	if page := must(New(c).Search(t.Context(), q)); len(page.Records) != 51 || !slices.Equal(calls, []string{jointKeys, jointKeys, jointGet, jointGet}) {
		t.Errorf("%d results took the calls %v", len(page.Records), calls)
	}
}

func TestANodeThatHasTheWholePageIsAskedAgain(t *testing.T) {
	var skewed []rdap.Object
	for _, o := range datedDomains(600) {
		if rdap.ShardOf(o.Class, o.Key, 8) == 7 {
			skewed = append(skewed, o)
		}
	}
	q := newQuery(rdap.Domain, "name", "*", "registrationDate")
	q.Offset, q.Limit = 5, 51
	want := must(New(newCluster(1, everyShard, skewed)).Search(t.Context(), q))
	for _, nodes := range []int{0, 8} {
		if got := must(New(newCluster(8, noShard, skewed).onNodes(nodes)).Search(t.Context(), q)); !samePage(got, want) || len(got.Records) != 51 {
			t.Errorf("%d nodes: got %v, want %v", nodes, keysOf(got), keysOf(want))
		}
	}
}

func TestAWinnerWrittenBetweenJointCallsIsPlacedAnew(t *testing.T) {
	for _, change := range []rdap.Change{{Object: datedDomain(22, 22), Delete: true}, {Object: datedDomain(22, 99)}, {Object: datedDomain(22, 27)}} {
		c, single := newCluster(4, noShard, datedDomains(50)).onNodes(2), newCluster(1, everyShard, datedDomains(50))
		single.write(change)
		c.intercept = func(_ int, service string) error {
			if service == jointGet {
				c.write(change)
			}
			return nil
		}
		q := newQuery(rdap.Domain, "name", "*", "registrationDate")
		q.Offset = 20
		if got, want := must(New(c).Search(t.Context(), q)), must(New(single).Search(t.Context(), q)); !samePage(got, want) {
			t.Errorf("got %v, want %v", keysOf(got), keysOf(want))
		}
	}
}

func TestAFailedJointCallFailsTheRead(t *testing.T) {
	for _, step := range []string{jointKeys, jointGet, jointLookup} {
		c := newCluster(4, noShard, datedDomains(50)).onNodes(2)
		c.intercept = func(shard int, service string) error {
			if shard%2 == 1 && service == step || service == jointLookup && step == jointLookup {
				return errUnreachable
			}
			return nil
		}
		page, searchErr := New(c).Search(t.Context(), newQuery(rdap.Domain, "name", "*", "name"))
		_, found, lookupErr := New(c).Lookup(t.Context(), rdap.Lookup{Key: "d1.example"})
		if !errors.Is(errors.Join(searchErr, lookupErr), errUnreachable) || (searchErr == nil) != (len(page.Records) > 0) || (lookupErr == nil) != found {
			t.Errorf("failing %s: %d records and %v; found %t and %v", step, len(page.Records), searchErr, found, lookupErr)
		}
	}
}

func TestTargetsComeInTheirPlacesFromAnyLayout(t *testing.T) {
	var objects []rdap.Object
	var entities, nameservers []string
	for i := range 40 {
		entities, nameservers = append(entities, fmt.Sprint("C", i)), append(nameservers, fmt.Sprintf("ns%d.example", i))
		if i%5 > 0 {
			objects = append(objects, parseObject(fmt.Sprintf(`{"objectClassName":"entity","handle":"C%d"}`, i)),
				parseObject(fmt.Sprintf(`{"objectClassName":"nameserver","ldhName":"ns%d.example"}`, i)))
		}
	}
	half := func(shard int) bool { return shard < 3 }
	for n, c := range []*cluster{
		newCluster(4, everyShard, objects), newCluster(1, noShard, objects).onNodes(1), newCluster(8, half, objects),
		newCluster(8, half, objects).onNodes(2), declining(newCluster(8, half, objects)),
	} {
		stale, _ := c.shards[rdap.ShardOf(rdap.Entity, "C1", c.Shards())].View().Get(rdap.Entity, "C1")
		into := slices.Repeat([]index.Record{stale}, 80)
		must(0, New(c).Fetch(t.Context(), entities, nameservers, into))
		for i, key := range slices.Concat(entities, nameservers) {
			if stored := i%5 > 0; stored && !strings.Contains(string(into[i].AppendJSON(nil)), `"`+key+`"`) || !stored && into[i].Key() != "" {
				t.Errorf("layout %d has %q in the place of %s", n, into[i].Key(), key)
			}
		}
	}
}
