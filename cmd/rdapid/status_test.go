package main

import (
	"strings"
	"testing"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/replication"
)

func TestStatusShowsPlacementAndTrouble(t *testing.T) {
	status := replication.Status{
		Node: "a", Durable: true, Reason: "shard 1 has no leader", ReplicationFactor: 2,
		Nodes: []replication.NodeStatus{
			{ID: "a", Role: "voter", Alive: true, Address: "a:8082", MemoryBytes: 300 << 20, Shards: []int{0, 1, 2, 5}},
			{ID: "b", Role: "voter", Address: "b:8082"},
			{ID: "r", Role: "replica", Alive: true, Ready: true, Address: "r:8082", MemoryBytes: 2 << 30, Lag: 7, Shards: []int{0, 1}},
		},
		Shards: []replication.ShardStatus{
			{ID: 0, Leader: "a", Voters: []string{"a"}, Moving: true, Objects: 3, Classes: map[string]int{"domain": 2, "entity": 1}},
			{ID: 1, Voters: []string{"a", "b"}, Objects: 4, Classes: map[string]int{"domain": 4}},
		},
	}
	const want = `a is not ready: shard 1 has no leader
7 objects: 6 domains, 1 entity
2 shards, replication factor 2, on disk

NODE  ROLE     STATE      ADDRESS  MEMORY   LAG  HOLDS  LEADS
a     voter    not ready  a:8082   300 MiB  0    0-2,5  0
b     voter    down       b:8082   -        -    -      -
r     replica  ready      r:8082   2.0 GiB  7    0-1    -

SHARD  OBJECTS  LEADER  VOTERS
0      3        a       a; moving
1      4        none    a, b (down)
`
	var got strings.Builder
	must(t, printStatus(&got, adminapi.Status{Status: status}))
	if got.String() != want {
		t.Errorf("got\n%s\nwant\n%s", &got, want)
	}
}
