//go:build linux

package systemtest

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

// fills are the ways in which a round's sample gets into the store, beside the
// first storm and its writers. Each returns the function that waits until it is there.
var fills = []func(*round) (wait func()){
	func(o *round) func() { return o.restore(executable) },
	func(o *round) func() {
		if released, err := buildReleased(); err == nil {
			return o.restore(released)
		}
		return o.restore(executable)
	},
	(*round).firstFill,
	(*round).bulkLoad,
	func(o *round) func() {
		o.members[0].run("load", o.registry.path)
		return func() {}
	},
}

// restore takes up an interrupted restore, again and again until it succeeds.
func (o *round) restore(binary string) func() {
	source := &node{t: o.t, cluster: o.cluster, name: "source", executable: binary, input: o.registry.path,
		flags: flags{"listen": "127.0.0.1:0", "admin-listen": "127.0.0.1:0", "admin-token": o.token}}
	start(source)
	backup := filepath.Join(o.dir, "backup")
	source.runWith(binary, "backup", backup)
	kill(source)

	o.note("restore with %s", filepath.Base(binary))
	o.members[0].insist(http.MethodPost, "/v1/restore/begin", "")
	var mu sync.Mutex
	outcome, r, restorer := errors.New("it has not ended"), o.dice(1), newClients(o.t)
	restorer.repeat(func() {
		time.Sleep(between(r, 0, 2*time.Second))
		// A short limit interrupts it. It is refused if the last one finished unseen.
		limit := pick(r, []time.Duration{between(r, 0, time.Second/2), 10 * time.Second})
		_, err := pick(r, o.all()).tryWith(binary, limit, "restore", backup)
		mu.Lock()
		defer mu.Unlock()
		if outcome = err; err == nil || strings.Contains(err.Error(), "already holds") {
			outcome = nil
			restorer.cancel()
		}
	})
	return func() {
		eventually(o.t, "the restore", func() error {
			mu.Lock()
			defer mu.Unlock()
			return outcome
		})
	}
}

// firstFill restarts the voters with input. If a write comes first, they leave the store alone.
func (o *round) firstFill() func() {
	o.note("first fill")
	o.filling = true
	voters := slices.DeleteFunc(slices.Clone(o.members), func(n *node) bool { return n.flags["replica"] != "" })
	kill(voters...)
	for _, n := range voters {
		n.input = o.registry.path
		n.start()
	}
	return func() {
		var p page
		eventually(o.t, "a ready node", func() error { return pick(o.r, o.members).within(time.Second, "/nameservers?name=*&count=true", &p) })
		if p.Paging.Total != 0 && p.Paging.Total != o.registry.nameservers {
			o.t.Errorf("a fill of %d nameservers passes for complete with %d", o.registry.nameservers, p.Paging.Total)
		}
		o.filling = false
		for _, n := range voters {
			n.input = ""
		}
		if p.Paging.Total == 0 {
			o.insistOnLoad()
		}
	}
}

// within searches, and takes a 404 for an empty page.
func (n *node) within(limit time.Duration, search string, into *page) error {
	if n.address("rdap") == "" {
		return errDown
	}
	if a := send(limit, http.MethodGet, "http://"+n.address("rdap")+search, "", ""); a.status != http.StatusNotFound {
		return a.decode(into)
	}
	return nil
}

// bulkLoad begins a direct load while the store is empty, and lets its end come in the storm.
func (o *round) bulkLoad() func() {
	o.note("bulk load")
	text, err := os.ReadFile(o.registry.path)
	must(o.t, err)
	body, feed := io.Pipe()
	ctx, cancel := context.WithTimeout(o.t.Context(), 20*time.Second)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+pick(o.r, o.members).address("admin")+"/v1/load", body)
	must(o.t, err)
	request.Header.Set("Authorization", "Bearer "+o.token)
	loaded := make(chan bool, 1)
	go func() {
		defer cancel()
		response, err := transport.RoundTrip(request)
		loaded <- err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	}()
	_, _ = feed.Write(text[:len(text)-1]) // the request's outcome tells of a failure
	time.AfterFunc(between(o.r, 0, 2*time.Second), func() { feed.Close() })
	return func() {
		if !<-loaded {
			o.insistOnLoad()
		}
	}
}

func (o *round) insistOnLoad() {
	o.t.Log(clock(), "an ordinary load follows")
	eventually(o.t, "a load", func() error {
		_, err := pick(o.r, o.members).tryWith(executable, 15*time.Second, "load", o.registry.path)
		return err
	})
}
