package follow

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

func TestLedgerEqualsAMap(t *testing.T) {
	random, l := rand.New(rand.NewPCG(1, 2)), newLedger()
	want, order := map[string]adminapi.Digest{}, []string{}
	for i := range 50000 {
		n := random.IntN(20000)
		key := fmt.Sprint(n, strings.Repeat("x", n%7*n%1000))
		e := l.entry(key)
		digest, known := want[key]
		if e.is(stored) != known || e.digest() != digest {
			t.Fatalf("%q has %x, want %x", key, e.digest(), digest)
		}
		if !known {
			order = append(order, key)
		}
		want[key] = adminapi.DigestOf(fmt.Append(nil, i))
		e.setStored(want[key])
	}
	var got []string
	for e := range l.all() {
		got = append(got, string(e.key()))
	}
	if !slices.Equal(got, order) {
		t.Errorf("all gave %d keys, not the %d in order", len(got), len(order))
	}
}

func TestBacklogKeepsItsOrderBeyondMemory(t *testing.T) {
	b := backlog{dir: t.TempDir()}
	defer b.close()
	document := func(key string) []byte { return []byte(key + strings.Repeat(" ", backlogMemory/4)) }
	var entities, domains, got []string
	for i := range 10 {
		entities, domains = append(entities, fmt.Sprint("e", i)), append(domains, fmt.Sprint("d", i))
		for class, key := range map[rdap.Class]string{rdap.Domain: domains[i], rdap.Entity: entities[i]} {
			if err := b.add(class, key, document(key)); err != nil {
				t.Fatal(err)
			}
		}
	}
	err := b.replay(func(_ rdap.Class, key string, content []byte) error {
		if got = append(got, key); !slices.Equal(content, document(key)) {
			t.Errorf("%s has another document", key)
		}
		return nil
	}, func() error { return nil })
	if err != nil || !slices.Equal(got, append(entities, domains...)) || b.stages[0].file == nil {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestElection(t *testing.T) {
	const dead, lacksTheFlag = "dead", ""
	for _, c := range []struct {
		a, b, c string // b decides
		follows bool
	}{
		{Standby, Standby, Standby, false},
		{lacksTheFlag, Standby, Standby, true},
		{dead, Standby, Standby, true},
		{dead, Standby, Following, false},
		{Standby, Following, Standby, true},
		{Following, Following, Standby, false},
		{Standby, Following, Following, true},
		{Failing, Standby, Standby, true},
		{Standby, Failing, Standby, true},
		{Standby, Failing, Following, false},
		{dead, Following, dead, false},
	} {
		status := replication.Status{Node: "b", Shards: []replication.ShardStatus{{Voters: []string{"a", "b", "c"}}}}
		for i, state := range []string{c.a, c.b, c.c} {
			status.Nodes = append(status.Nodes, replication.NodeStatus{ID: "abc"[i : i+1], Alive: state != dead, Follow: state})
		}
		if follows, _ := elect(adminapi.Status{Status: status}, c.b); follows != c.follows {
			t.Errorf("%+v: got %v", c, follows)
		}
	}
}
