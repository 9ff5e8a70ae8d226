//go:build linux

package systemtest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/replication"
)

var errDown = errors.New("the node is not running")

var transport = &http.Transport{MaxIdleConnsPerHost: 16}

// answer is what became of a request.
type answer struct {
	status int
	body   string
	err    error
}

func send(timeout time.Duration, method, url, token, body string) answer {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if err != nil {
		return answer{err: err}
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return answer{err: err}
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return answer{err: err}
	}
	return answer{status: response.StatusCode, body: string(text)}
}

func (a answer) expect(status int) error {
	if a.err != nil {
		return a.err
	}
	return unless(a.status == status, "want status %d, got %d: %.500s", status, a.status, a.body)
}

func (a answer) decode(into any) error {
	if err := a.expect(http.StatusOK); err != nil {
		return err
	}
	return json.Unmarshal([]byte(a.body), into)
}

// notWritten reports whether a write that failed is promised to have no effect.
func (a answer) notWritten() bool {
	var failure adminapi.Failure
	return errors.Is(a.err, errDown) || errors.Is(a.err, syscall.ECONNREFUSED) ||
		json.Unmarshal([]byte(a.body), &failure) == nil && (failure.Outcome == "" || failure.Outcome == adminapi.NotWritten)
}

// get asks the RDAP port.
func (n *node) get(path string) answer {
	address := n.address("rdap")
	if address == "" {
		return answer{err: errDown}
	}
	return send(patience, http.MethodGet, "http://"+address+path, "", "")
}

func (n *node) admin(method, path, body string) answer {
	return n.adminWithin(patience, method, path, body)
}

func (n *node) adminWithin(timeout time.Duration, method, path, body string) answer {
	address := n.address("admin")
	if address == "" {
		return answer{err: errDown}
	}
	return send(timeout, method, "http://"+address+path, n.cluster.token, body)
}

// document is the part of an object that the tests read. The handle tells versions apart.
type document struct {
	Class  string `json:"objectClassName"`
	Name   string `json:"ldhName"`
	Handle string `json:"handle"`
}

func domain(name, handle string) string {
	return fmt.Sprintf(`{"objectClassName":"domain","ldhName":%q,"handle":%q}`+"\n", name, handle)
}

func objectPath(name string) string { return "/v1/objects/domain/" + name }

// insist repeats an admin request until it succeeds, as a client does during an election.
func (n *node) insist(method, path, body string) (a answer) {
	n.t.Helper()
	eventually(n.t, method+" "+path+" on "+n.name, func() error {
		a = n.admin(method, path, body)
		return unless(a.status/100 == 2, "status %d: %s %v", a.status, a.body, a.err)
	})
	return a
}

func (n *node) put(name, handle string) {
	n.t.Helper()
	n.insist(http.MethodPut, objectPath(name), domain(name, handle))
}

// contents returns the sorted lines of an export, for which a node reads its own copies.
func (n *node) contents() []string {
	n.t.Helper()
	return slices.Sorted(strings.Lines(n.insist(http.MethodGet, "/v1/objects", "").body))
}

func wantContents(want []string, nodes ...*node) {
	for _, n := range nodes {
		n.t.Helper()
		if got := n.contents(); !slices.Equal(got, want) {
			n.t.Fatalf("the %d objects of %s are not the %d expected", len(got), n, len(want))
		}
	}
}

func (n *node) status() (status replication.Status, err error) {
	err = n.admin(http.MethodGet, "/v1/status", "").decode(&status)
	return status, err
}

// metric returns a shard's value, or -1 if there is none.
func (n *node) metric(name string, shard int) float64 {
	return n.series(fmt.Sprintf(`%s{shard="%d"}`, name, shard))
}

func (n *node) series(name string) float64 {
	for line := range strings.Lines(n.admin(http.MethodGet, "/metrics", "").body) {
		if text, ok := strings.CutPrefix(line, name+" "); ok {
			if value, err := strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil {
				return value
			}
		}
	}
	return -1
}
