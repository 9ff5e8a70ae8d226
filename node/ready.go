package node

import (
	"context"
	"net/url"
	"strings"
	"time"

	"github.com/rdapid/rdapid/rdap"
)

// usualStart is the time after which a node that is not ready says why.
const usualStart = 2 * time.Second

// becomeReady fills the store, waits for it, and says what is served.
func (n *Node) becomeReady() {
	started := time.Now()
	n.workers.Go(n.explainDelay)
	err := n.fill(n.life)
	if err == nil {
		err = n.store.WaitReady(n.life)
	}
	if err != nil {
		n.end(err)
		return
	}
	took := time.Since(started).Round(time.Millisecond)
	counts, total := n.countObjects(n.life)
	n.log.Info("ready", "objects", total, "took", took, "try", n.urlToTry(counts))
	close(n.ready)
}

func (n *Node) explainDelay() {
	select {
	case <-n.life.Done():
	case <-n.ready:
	case <-time.After(usualStart):
		if err := n.store.Ready(); err != nil && !n.reading.Load() {
			n.log.Info("not ready yet", "reason", err)
		}
	}
}

func (n *Node) countObjects(ctx context.Context) (byClass map[string]int, total int) {
	byClass = map[string]int{}
	for _, shard := range n.store.Status(ctx).Shards {
		total += shard.Objects
		for class, count := range shard.Classes {
			byClass[class] += count
		}
	}
	return byClass, total
}

// urlToTry returns a search that anybody may run and that finds something, or else help.
func (n *Node) urlToTry(counts map[string]int) string {
	root := n.URL()
	if base, err := url.Parse(n.config.BaseURL); err == nil {
		root += strings.TrimRight(base.EscapedPath(), "/")
	}
	if n.config.PolicyFile == "" {
		for _, class := range rdap.Classes() {
			if counts[class.String()] > 0 {
				return root + "/" + class.Plural() + "?" + rdap.SearchParameters(class)[0] + "=*&sort=registrationDate:d&count=true"
			}
		}
	}
	return root + "/help"
}
