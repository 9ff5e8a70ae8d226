package gather

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/sample"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

var errUnreachable = errors.New("no holder answers")

// cluster is a Store whose remote shards are indexes behind the real services.
type cluster struct {
	shards   []*index.Index
	local    func(shard int) bool
	revision uint64
	services map[string]replication.Service
	// nodes is how many others the remote shards are spread over. With none, joint calls are declined.
	nodes int

	mu sync.Mutex
	// intercept, if set, runs before each call, one at a time, and may fail it.
	intercept func(shard int, service string) error
}

func everyShard(int) bool { return true }
func noShard(int) bool    { return false }

func newCluster(shards int, local func(int) bool, objects []rdap.Object) *cluster {
	c := &cluster{local: local, services: Services()}
	for range shards {
		c.shards = append(c.shards, index.New())
	}
	changes := make([]rdap.Change, len(objects))
	for i, o := range objects {
		changes[i].Object = o
	}
	c.write(changes...)
	return c
}

func (c *cluster) write(changes ...rdap.Change) {
	c.revision++
	byShard := map[int][]rdap.Change{}
	for _, change := range changes {
		shard := rdap.ShardOf(change.Object.Class, change.Object.Key, len(c.shards))
		byShard[shard] = append(byShard[shard], change)
	}
	for shard, changes := range byShard {
		c.shards[shard].Apply(index.Batch{Revision: c.revision, Changes: changes})
	}
}

func (c *cluster) Shards() int { return len(c.shards) }

func (c *cluster) View(shard int) (*index.View, bool) {
	if !c.local(shard) {
		return nil, false
	}
	return c.shards[shard].View(), true
}

func (c *cluster) EnableReverseSearch() {
	for shard, x := range c.shards {
		if c.local(shard) {
			x.EnableReverseSearch()
		}
	}
}

func (c *cluster) Call(ctx context.Context, shard int, service string, request []byte) ([]byte, error) {
	if c.intercept != nil {
		c.mu.Lock()
		err := c.intercept(shard, service)
		c.mu.Unlock()
		if err != nil {
			return nil, err
		}
	}
	var answer bytes.Buffer
	err := c.services[service](ctx, c.shards[shard], request, &answer)
	return answer.Bytes(), err
}

func (c *cluster) onNodes(nodes int) *cluster {
	c.nodes = nodes
	return c
}

// CallJointly passes each node's first shard to intercept.
func (c *cluster) CallJointly(ctx context.Context, service string, shards []int, question replication.Question) error {
	if c.nodes == 0 {
		return replication.ErrCallSingly
	}
	byNode := make([][]int, c.nodes)
	for _, shard := range shards {
		byNode[shard%c.nodes] = append(byNode[shard%c.nodes], shard)
	}
	if err := question.Meanwhile(); err != nil {
		return err
	}
	for _, some := range slices.DeleteFunc(byNode, func(some []int) bool { return some == nil }) {
		var copies []*index.Index
		for _, shard := range some {
			copies = append(copies, c.shards[shard])
		}
		if c.intercept != nil {
			if err := c.intercept(some[0], service); err != nil {
				return err
			}
		}
		answer, err := jointServices[service](ctx, some, copies, question.AppendRequest(nil, some), nil)
		if err == nil {
			err = question.ReadAnswer(some, answer)
		}
		if clear(answer); err != nil { // as when the buffer is used again
			return err
		}
	}
	return nil
}

var jointServices = JointServices()

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parseObject(json string) rdap.Object {
	class := must(rdap.ParseClass(rawjson.Text(rawjson.Member([]byte(json), "objectClassName"))))
	return must(rdap.NewObject(class, []byte(json), nil))
}

func sampleObjects(t testing.TB, shape sample.Shape) []rdap.Object {
	var lines strings.Builder
	if err := sample.Write(&lines, shape); err != nil {
		t.Fatal(err)
	}
	var objects []rdap.Object
	for line := range strings.Lines(lines.String()) {
		objects = append(objects, parseObject(strings.TrimSpace(line)))
	}
	return objects
}

func newQuery(class rdap.Class, parameter, value, sort string) rdap.Query {
	return rdap.Query{Class: class, Filter: must(rdap.ParseSearch(class, parameter, value)),
		Sort: must(rdap.ParseSort(class, sort)), Limit: 10, Count: true}
}

func keysOf(page index.Page) []string {
	keys := []string{}
	for _, record := range page.Records {
		keys = append(keys, record.Key())
	}
	return keys
}
