package gather

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/sample"
	"github.com/rdapid/rdapid/rdap"
)

func oneOf[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

func randomFilter(rng *rand.Rand, o rdap.Object) rdap.Filter {
	search := func(parameter string, values ...string) rdap.Filter {
		return must(rdap.ParseSearch(o.Class, parameter, oneOf(rng, values...)))
	}
	relation := func(values ...string) rdap.Filter {
		return must(rdap.ParseRelation(o.Class, oneOf(rng, rdap.Up, rdap.Top, rdap.Down, rdap.Bottom), oneOf(rng, values...), oneOf(rng, "", "active")))
	}
	patterns := []string{"*", "*", o.Key, o.Key[:1] + "*", "*" + o.Key[len(o.Key)-3:], o.Key[:1] + "*e", "absent*"}
	choice := rng.IntN(6)
	switch {
	case choice == 0:
		return rdap.Filter{Contact: []rdap.Condition{must(rdap.ParseContact(rdap.ContactHandle, oneOf(rng, "REG-1", "ORG-*", "*")))}}
	case o.Class == rdap.Domain && choice == 1:
		return search("nsLdhName", "ns*", sample.BigNameserverName, "*.test")
	case o.Class == rdap.Domain && choice == 2:
		return search("nsIp", sample.BigAddressValue, "198.18.0.1", "2001:db8:0:9::53", "203.0.113.1")
	case o.Class == rdap.Domain && choice == 3:
		return relation("10.in-addr.arpa", "0.10.in-addr.arpa")
	case o.Class == rdap.Nameserver && choice == 1:
		return search("ip", sample.BigAddressValue, "198.18.0.1")
	case o.Class == rdap.Entity && choice == 1:
		return search("fn", "*", "*ltd", "s*")
	case o.Class == rdap.Network && choice == 1:
		return relation("10.0.0.0/8", "10.0.0.0/24")
	case o.Class == rdap.Domain || o.Class == rdap.Nameserver:
		// Reverse zones all lie in shard 0, which so wins far more than its share.
		return search("name", append(patterns, "*.arpa")...)
	}
	return search("handle", patterns...)
}

func randomQuery(rng *rand.Rand, whole *index.View, o rdap.Object) rdap.Query {
	fields := rdap.SortFields(o.Class)
	rng.Shuffle(len(fields), func(i, j int) { fields[i], fields[j] = fields[j], fields[i] })
	var keys []string
	for _, field := range fields[:1+rng.IntN(3)] {
		keys = append(keys, field.Name()+oneOf(rng, ":a", ":d"))
	}
	q := rdap.Query{
		Class: o.Class, Filter: randomFilter(rng, o), Sort: must(rdap.ParseSort(o.Class, strings.Join(keys, ","))),
		Backward: rng.IntN(2) == 0, Count: rng.IntN(2) == 0,
		Offset: oneOf(rng, 0, 0, 0, 1, rng.IntN(40), rng.IntN(900)), Limit: oneOf(rng, 1, 2, 8, 51, 501),
	}
	if rng.IntN(2) == 0 {
		record, _ := whole.Get(o.Class, o.Key)
		position := record.Position(q.Sort)
		q.After = &position
	}
	return q
}

func samePage(a, b index.Page) bool {
	return a.Total == b.Total && slices.EqualFunc(a.Records, b.Records, func(a, b index.Record) bool {
		return a.Key() == b.Key() && bytes.Equal(a.AppendJSON(nil), b.AppendJSON(nil))
	})
}

func TestAnyLayoutAnswersLikeOneShard(t *testing.T) {
	objects := sampleObjects(t, sample.Shape{Domains: 800, Seed: 3, BigNameserver: true, BigAddress: true})
	byClass := map[rdap.Class][]rdap.Object{}
	for _, o := range objects {
		byClass[o.Class] = append(byClass[o.Class], o)
	}
	single := newCluster(1, everyShard, objects)
	layouts := map[string]*cluster{
		"one remote shard":    newCluster(1, noShard, objects),
		"replica of 4":        newCluster(4, everyShard, objects),
		"3 local of 8":        newCluster(8, func(shard int) bool { return shard%3 == 1 }, objects),
		"one shard, jointly":  newCluster(1, noShard, objects).onNodes(1),
		"8 on 3 nodes":        newCluster(8, func(shard int) bool { return shard < 4 }, objects).onNodes(2),
		"16 on 5 others":      newCluster(16, noShard, objects).onNodes(5),
		"declined midway":     declining(newCluster(6, func(shard int) bool { return shard == 5 }, objects)),
		"5 remote":            newCluster(5, noShard, objects),
		"mostly empty shards": newCluster(64, func(shard int) bool { return shard > 1 }, objects),
	}
	rng, pages := rand.New(rand.NewPCG(1, 2)), 0
	for range 1000 {
		class := oneOf(rng, rdap.Domain, rdap.Domain, rdap.Domain, rdap.Nameserver, rdap.Entity, rdap.Network, rdap.Autnum)
		q := randomQuery(rng, single.shards[0].View(), oneOf(rng, byClass[class]...))
		want := must(New(single).Search(t.Context(), q))
		pages += min(len(want.Records), 1)
		for name, layout := range layouts {
			if got := must(New(layout).Search(t.Context(), q)); !samePage(got, want) {
				t.Fatalf("%s, %+v after %+v:\ngot  %d %v\nwant %d %v", name, q, q.After, got.Total, keysOf(got), want.Total, keysOf(want))
			}
		}
	}
	if pages < 300 {
		t.Errorf("only %d queries found anything", pages)
	}
}

func TestLookupReachesTheHolder(t *testing.T) {
	objects := sampleObjects(t, sample.Shape{Domains: 60})
	for _, local := range []func(int) bool{everyShard, noShard} {
		registry := New(newCluster(7, local, objects))
		for _, c := range []struct {
			class       rdap.Class
			value, want string
		}{
			{rdap.Domain, strings.ToUpper(objects[0].Key), objects[0].Key},
			{rdap.Domain, "10.in-addr.arpa", "10.in-addr.arpa"},
			{rdap.Domain, "absent.example", ""},
			{rdap.Nameserver, sample.BigNameserverName, sample.BigNameserverName},
			{rdap.Entity, "reg-2", "REG-2"},
			{rdap.Network, "192.0.2.7", "NET-192-0-2-0-24"},
			{rdap.Autnum, "64500", "AS64500"},
			{rdap.Autnum, "1", ""},
		} {
			record, found, err := registry.Lookup(t.Context(), must(rdap.ParseLookup(c.class, c.value)))
			if err != nil || found != (c.want != "") || found && record.Key() != c.want {
				t.Errorf("%s %s: found %t, error %v, want %q", c.class, c.value, found, err, c.want)
			}
		}
	}
}

func TestAddressSearchJoinsStoredNameserversOfOtherShards(t *testing.T) {
	objects := []rdap.Object{
		parseObject(`{"objectClassName":"domain","ldhName":"glue.example","nameservers":[{"ldhName":"ns.glue.example","ipAddresses":{"v4":["192.0.2.1"]}}]}`),
		parseObject(`{"objectClassName":"domain","ldhName":"other.example","nameservers":[{"ldhName":"ns.other.example"}]}`),
		parseObject(`{"objectClassName":"nameserver","ldhName":"ns.other.example","ipAddresses":{"v4":["192.0.2.2"]}}`),
	}
	var want []string
	for i := range 6 {
		want = append(want, fmt.Sprintf("d%d.example", i))
		objects = append(objects,
			parseObject(fmt.Sprintf(`{"objectClassName":"nameserver","ldhName":"ns%d.example","ipAddresses":{"v4":["192.0.2.1"]}}`, i)),
			parseObject(fmt.Sprintf(`{"objectClassName":"domain","ldhName":"d%d.example","nameservers":[{"ldhName":"ns%[1]d.example"},{"ldhName":"ns%d.example"}]}`, i, i+1)))
	}
	want = append(want, "glue.example")
	for _, c := range []*cluster{newCluster(1, everyShard, objects), newCluster(5, everyShard, objects), newCluster(5, noShard, objects)} {
		page := must(New(c).Search(t.Context(), newQuery(rdap.Domain, "nsIp", "192.0.2.1", "name")))
		if !slices.Equal(keysOf(page), want) || page.Total != len(want) {
			t.Errorf("%d shards: got %d %v, want %v", c.Shards(), page.Total, keysOf(page), want)
		}
	}
}

// datedDomain is registered in the year 2000 plus the given number.
func datedDomain(n, year int) rdap.Object {
	return parseObject(fmt.Sprintf(`{"objectClassName":"domain","ldhName":"d%d.example",`+
		`"events":[{"eventAction":"registration","eventDate":"%d-01-01T00:00:00Z"}]}`, n, 2000+year))
}

func datedDomains(count int) []rdap.Object {
	objects := make([]rdap.Object, count)
	for n := range objects {
		objects[n] = datedDomain(n, n)
	}
	return objects
}

func TestWinnerWrittenBeforeItsFetchLeavesAFullOrderedPage(t *testing.T) {
	for name, change := range map[string]rdap.Change{
		"deleted":            {Object: datedDomain(22, 22), Delete: true},
		"moved off the page": {Object: datedDomain(22, 99)},
		"moved on the page":  {Object: datedDomain(22, 27)},
		"rewritten":          {Object: datedDomain(22, 22)},
	} {
		for _, backward := range []bool{false, true} {
			if backward && name == "moved off the page" {
				change.Object = datedDomain(22, -1)
			}
			c, single := newCluster(4, noShard, datedDomains(50)), newCluster(1, everyShard, datedDomains(50))
			single.write(change)
			c.intercept = func(_ int, service string) error {
				// Before every fetch, so that asking the same way again could never succeed.
				if service == string(fetchService) {
					c.write(change)
				}
				return nil
			}
			q := newQuery(rdap.Domain, "name", "*", "registrationDate")
			q.Offset, q.Backward = 20, backward
			got, want := must(New(c).Search(t.Context(), q)), must(New(single).Search(t.Context(), q))
			if !samePage(got, want) || len(got.Records) != q.Limit {
				t.Errorf("%s, backward %t:\ngot  %d %v\nwant %d %v", name, backward, got.Total, keysOf(got), want.Total, keysOf(want))
			}
		}
	}
}

func TestUnreachableShardFailsTheWholeSearch(t *testing.T) {
	for _, step := range []string{string(withKeys), string(fetchService)} {
		c := newCluster(4, func(shard int) bool { return shard == 0 }, datedDomains(50))
		c.intercept = func(shard int, service string) error {
			if shard == 2 && service == step {
				return errUnreachable
			}
			return nil
		}
		q := newQuery(rdap.Domain, "name", "*", "name")
		q.Limit = 50
		page, err := New(c).Search(t.Context(), q)
		if !errors.Is(err, errUnreachable) || !strings.Contains(err.Error(), "shard 2") || len(page.Records) > 0 {
			t.Errorf("failing %s: got %d records and %v", step, len(page.Records), err)
		}
	}
}

func TestUnreachableShardIsNoMiss(t *testing.T) {
	c := newCluster(2, noShard, nil)
	c.intercept = func(int, string) error { return errUnreachable }
	if _, _, err := New(c).Lookup(t.Context(), must(rdap.ParseLookup(rdap.Domain, "a.example"))); !errors.Is(err, errUnreachable) {
		t.Errorf("lookup: got %v", err)
	}
	if _, err := New(c).Search(t.Context(), newQuery(rdap.Domain, "nsIp", "192.0.2.1", "name")); !errors.Is(err, errUnreachable) {
		t.Errorf("join: got %v", err)
	}
}

func TestSearchAsksOnlyTheShardsThatItNeeds(t *testing.T) {
	c := newCluster(8, noShard, sampleObjects(t, sample.Shape{Domains: 100}))
	calls := map[string]int{}
	c.intercept = func(_ int, service string) error { calls[service]++; return nil }

	must(New(c).Search(t.Context(), newQuery(rdap.Network, "handle", "*", "handle")))
	if len(calls) != 1 || calls[string(withRecords)] != 1 {
		t.Errorf("a network search made the calls %v", calls)
	}

	clear(calls)
	q := newQuery(rdap.Domain, "name", "*", "name")
	q.Limit = 1
	must(New(c).Search(t.Context(), q))
	if len(calls) != 2 || calls[string(withKeys)] != 8 || calls[string(fetchService)] != 1 {
		t.Errorf("a search with one winner made the calls %v", calls)
	}
}

func TestSearchStopsWithItsCaller(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	c := newCluster(3, func(shard int) bool { return shard == 0 }, datedDomains(10))
	c.intercept = func(int, string) error { cancel(); return ctx.Err() }
	if _, err := New(c).Search(ctx, newQuery(rdap.Domain, "name", "*", "name")); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkReplicaPage(b *testing.B) {
	objects := sampleObjects(b, sample.Shape{Domains: 50_000})
	for _, shards := range []int{1, 4} {
		registry := New(newCluster(shards, everyShard, objects))
		for _, pattern := range []string{"*", "s*", "sa*", "*at.example"} {
			for _, sort := range []string{"name", "registrationDate:d", "lockedDate,registrationDate"} {
				q := newQuery(rdap.Domain, "name", pattern, sort)
				q.Limit = 51
				b.Run(fmt.Sprintf("%s/%s/shards=%d", pattern, sort, shards), func(b *testing.B) {
					b.ReportAllocs()
					for b.Loop() {
						must(registry.Search(b.Context(), q))
					}
				})
			}
		}
	}
}

// BenchmarkRemotePage has the work of both ends of each call, but no network.
func BenchmarkRemotePage(b *testing.B) {
	registry := New(newCluster(8, func(shard int) bool { return shard < 4 }, sampleObjects(b, sample.Shape{Domains: 20_000})))
	q := newQuery(rdap.Domain, "name", "s*", "registrationDate:d")
	q.Limit = 51
	b.ReportAllocs()
	for b.Loop() {
		must(registry.Search(b.Context(), q))
	}
}

// halfBroken has a local shard whose view panics, and a remote one that answers when told to.
type halfBroken struct {
	*cluster
	answer chan struct{}
}

func (halfBroken) View(shard int) (*index.View, bool) {
	if shard == 1 {
		panic("broken")
	}
	return nil, false
}

func (h halfBroken) Call(ctx context.Context, shard int, service string, request []byte) ([]byte, error) {
	<-h.answer
	return h.cluster.Call(ctx, shard, service, request)
}

func TestALateAnswerToASearchThatPanickedReachesNoOther(t *testing.T) {
	processScheduler()                              // Its channels must not belong to this test's bubble.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // so that both searches meet one pool
	synctest.Test(t, func(t *testing.T) {
		broken, sound := halfBroken{newCluster(2, noShard, datedDomains(40)), make(chan struct{})}, newCluster(2, everyShard, datedDomains(40))
		all, none := newQuery(rdap.Domain, "name", "*", "name"), newQuery(rdap.Domain, "name", "absent*", "name")
		all.Limit, none.Limit = 5, 5
		func() {
			defer func() {
				if recover() == nil {
					t.Error("the broken view did not panic")
				}
			}()
			_, _ = New(broken).Search(t.Context(), all)
		}()
		close(broken.answer)
		synctest.Wait()
		if page, err := New(sound).Search(t.Context(), none); err != nil || len(page.Records) > 0 {
			t.Errorf("a search for nothing found %v, %v", keysOf(page), err)
		}
	})
}

func TestAForwardedLookupKeepsACoreFree(t *testing.T) {
	processScheduler().lastLookup.Store(0)
	synctest.Test(t, func(t *testing.T) {
		store := halfBroken{newCluster(1, noShard, nil), make(chan struct{})}
		defer close(store.answer)
		go func() { _, _, _ = New(store).Lookup(t.Context(), must(rdap.ParseLookup(rdap.Domain, "a.test"))) }()
		synctest.Wait()
		if processScheduler().lastLookup.Load() == 0 {
			t.Error("the lookup was not noted")
		}
	})
}
