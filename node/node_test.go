package node_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/replication"
)

const (
	anyPort = "127.0.0.1:0"
	secret  = "a secret for tests, and for nothing else"
	alpha   = `{"objectClassName":"domain","ldhName":"alpha.example"}`
)

func Example() {
	ctx := context.Background()
	n, err := node.Start(ctx, node.Config{
		Listen: "127.0.0.1:0",
		Fill: func(ctx context.Context, emit func(rdap.Object) error) error {
			input := strings.NewReader(`{"objectClassName":"domain","ldhName":"alpha.example"}`)
			_, err := ingest.ReadStream(ctx, "example", input, ingest.Options{}, emit)
			return err
		},
	})
	if err != nil {
		panic(err)
	}
	defer n.Stop(ctx) //nolint:errcheck // nothing is on disk
	if err := n.WaitReady(ctx); err != nil {
		panic(err)
	}

	response, err := http.Get(n.URL() + "/domain/alpha.example")
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	fmt.Println(response.Status)
	// Output: 200 OK
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, config node.Config) *node.Node {
	t.Helper()
	config.Listen, config.AdminListen = anyPort, anyPort
	n, err := node.Start(t.Context(), config)
	must(t, err)
	t.Cleanup(func() { must(t, n.Stop(t.Context())) })
	return n
}

func waitReady(t *testing.T, nodes ...*node.Node) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	for _, n := range nodes {
		must(t, n.WaitReady(ctx))
	}
}

// member returns config as that of a cluster node that joins the others.
func member(t *testing.T, config node.Config, id string, others []*node.Node) node.Config {
	config.Store.NodeID, config.Store.DataDir = id, t.TempDir()
	config.Store.Listen, config.Store.Secrets = anyPort, []string{secret}
	for _, other := range others {
		config.Store.Join = append(config.Store.Join, other.ClusterAddress())
	}
	return config
}

func startCluster(t *testing.T, config node.Config, voters int) []*node.Node {
	t.Helper()
	config.Store.BootstrapExpect = voters
	var nodes []*node.Node
	for i := range voters {
		nodes = append(nodes, start(t, member(t, config, fmt.Sprint("voter", i), nodes)))
	}
	waitReady(t, nodes...)
	return nodes
}

func fetch(t *testing.T, method, target, body string) (status int, answer []byte) {
	t.Helper()
	request, err := http.NewRequest(method, target, strings.NewReader(body))
	must(t, err)
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, answer
}

func want(t *testing.T, status int, method, target, body string) []byte {
	t.Helper()
	got, answer := fetch(t, method, target, body)
	if got != status {
		t.Fatalf("%s %s: got %d %.500s, want %d", method, target, got, answer, status)
	}
	return answer
}

func fillWith(input string) func(context.Context, func(rdap.Object) error) error {
	return func(ctx context.Context, emit func(rdap.Object) error) error {
		_, err := ingest.ReadStream(ctx, "test", strings.NewReader(input), ingest.Options{}, emit)
		return err
	}
}

func TestAStoppingNodeIsUnreadyButServesForTheDrainDelay(t *testing.T) {
	n := start(t, node.Config{Fill: fillWith(alpha), DrainDelay: time.Hour})
	waitReady(t, n)
	ctx, cutShort := context.WithCancel(t.Context())
	defer cutShort()
	stopped := make(chan error, 1)
	go func() { stopped <- n.Stop(ctx) }()
	if err := n.Wait(t.Context()); !errors.Is(err, node.ErrStopped) {
		t.Fatalf("Wait returned %v", err)
	}

	want(t, 503, "GET", n.URL()+"/readyz", "")
	want(t, 200, "GET", n.URL()+"/livez", "")
	want(t, 200, "GET", n.URL()+"/domain/alpha.example", "")
	want(t, 200, "POST", n.AdminURL()+"/v1/objects", alpha)
	cutShort()
	must(t, <-stopped)
}

func TestAFailedFillStoresNothing(t *testing.T) {
	store := replication.Config{DataDir: t.TempDir()}
	n := start(t, node.Config{Store: store, Fill: fillWith(strings.Repeat(alpha, 50000) + "{}")})
	if err := n.WaitReady(t.Context()); !errors.Is(err, ingest.ErrProblems) {
		t.Fatalf("WaitReady returned %v", err)
	}
	want(t, 503, "GET", n.URL()+"/readyz", "")
	must(t, n.Stop(t.Context()))

	n = start(t, node.Config{Store: store})
	waitReady(t, n)
	want(t, 404, "GET", n.URL()+"/domain/alpha.example", "")
}

func TestAFailedStartFreesItsPorts(t *testing.T) {
	first := start(t, node.Config{})
	free, err := net.Listen("tcp", anyPort)
	must(t, err)
	must(t, free.Close())

	config := node.Config{Listen: free.Addr().String(), AdminListen: strings.TrimPrefix(first.AdminURL(), "http://")}
	if _, err := node.Start(t.Context(), config); err == nil || !strings.Contains(err.Error(), "admin port") {
		t.Fatalf("Start on a port in use returned %v", err)
	}
	config.AdminListen = ""
	second, err := node.Start(t.Context(), config)
	must(t, err)
	must(t, second.Stop(t.Context()))
}

func TestAnyNodeTakesAWriteUntilTheMajorityIsLost(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t, node.Config{Fill: fillWith(alpha)}, 3)
	const path = "/v1/objects/domain/alpha.example"
	for i, writer := range nodes {
		marker := fmt.Sprintf(`"port43":"write %d"`, i)
		want(t, 200, "PUT", writer.AdminURL()+path, strings.Replace(alpha, "}", ","+marker+"}", 1))
		for _, target := range []string{writer.URL() + "/domain/alpha.example", nodes[(i+1)%3].AdminURL() + path} {
			if answer := want(t, 200, "GET", target, ""); !strings.Contains(string(answer), marker) {
				t.Errorf("%s lacks %s: %s", target, marker, answer)
			}
		}
	}

	must(t, nodes[0].Stop(t.Context()))
	want(t, 200, "PUT", nodes[2].AdminURL()+path, alpha)
	must(t, nodes[1].Stop(t.Context()))
	if answer := want(t, 503, "PUT", nodes[2].AdminURL()+path, alpha); !strings.Contains(string(answer), `"outcome"`) {
		t.Errorf("the refusal does not tell the outcome: %s", answer)
	}
	want(t, 200, "GET", nodes[2].URL()+"/domain/alpha.example", "")
	want(t, 200, "GET", nodes[2].AdminURL()+"/v1/backup?allow-stale=true", "")
}
