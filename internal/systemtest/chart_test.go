//go:build linux

package systemtest

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rdapid/rdapid/internal/testcert"
)

func rendererPath() string { return filepath.Join(filepath.Dir(executable), "render") }

var buildRenderer = sync.OnceValue(func() error {
	_, err := output(command(context.Background(), "go", "build", "-C", moduleRoot+"/deploy/internal/render", "-o", rendererPath(), "."))
	return err
})

// useChart makes the test parallel. Compiling Helm's engine takes minutes, so it is not done where the pods could not run.
func useChart(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles Helm's engine")
	}
	if _, err := output(command(t.Context(), "docker", "info")); err != nil {
		lacking(t, "Docker", err)
	}
	t.Parallel()
	must(t, buildRenderer())
}

func renderChart(t *testing.T, values string) (objects []manifest, err error) {
	render := command(t.Context(), rendererPath(), moduleRoot+"/deploy/helm", "nic", "registry")
	render.Stdin = strings.NewReader(values)
	text, err := output(render)
	if err == nil {
		must(t, json.Unmarshal([]byte(text), &objects))
	}
	return objects, err
}

const someImage = "image: {repository: registry.example/rdapid, tag: v1}\n"

// installChart is given the Secrets that are there beforehand, by name.
func installChart(t *testing.T, values string, secrets map[string]map[string]string) *namespace {
	objects, err := renderChart(t, someImage+values)
	must(t, err)
	files := map[string]map[string]string{}
	for name, content := range secrets {
		files["Secret/"+name] = content
	}
	for _, object := range objects {
		for key, value := range object.Data {
			if object.Kind == "Secret" {
				decoded, err := base64.StdEncoding.DecodeString(value)
				must(t, err)
				object.Data[key] = string(decoded)
			}
		}
		files[object.Kind+"/"+object.Metadata.Name] = object.Data
	}
	return newNamespace(t, objects, files)
}

func TestChartNamesMistakesInItsValues(t *testing.T) {
	useChart(t)
	for values, want := range map[string]string{
		"{}":                                "image.repository",
		someImage + "voters: {count: 0}":    "voters.count",
		someImage + "policy: {tiers: {}}":   "as text",
		someImage + "tolerations: [{a: b}]": `unknown field`,
	} {
		if _, err := renderChart(t, values); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", values, err, want)
		}
	}
}

func TestChartFormsACluster(t *testing.T) {
	useChart(t)
	ns := installChart(t, `
replicas: {count: 1}
shards: 2
admin: {enabled: true}
baseURL: https://rdap.nic.example/
extraArgs: [--drain-delay=0s]
policy: |
  notices: [{description: "Terms: {{ none }}"}]
  bootstrap: dns.json
policyFiles:
  dns.json: '{"services": [[["test"], ["https://rdap.elsewhere.example/"]]]}'
`, nil)
	get := func(p pod, port, path string) answer {
		return send(patience, http.MethodGet, "http://"+ns.address(p, port)+path, "", "")
	}
	awaitProbes := func(pods ...pod) {
		for _, p := range pods {
			ready, live := p.ReadinessProbe.HTTPGet, p.LivenessProbe.HTTPGet
			eventually(t, p.name+" to be ready", func() error { return get(p, ready.Port, ready.Path).expect(200) })
			must(t, get(p, live.Port, live.Path).expect(200))
		}
	}

	var pods []pod
	sets := ns.all("StatefulSet")
	for _, set := range sets {
		if !slices.ContainsFunc(ns.all("PodDisruptionBudget"), func(b manifest) bool { return b.selects(set) && b.Spec.MaxUnavailable == 1 }) {
			t.Errorf("%s has no disruption budget", set.Metadata.Name)
		}
		for ordinal := range set.Spec.Replicas {
			if pods = append(pods, ns.start(set, ordinal)); set.Spec.PodManagementPolicy != "Parallel" {
				awaitProbes(pods[len(pods)-1])
			}
		}
	}
	awaitProbes(pods...)
	replica, voter := pods[0], pods[len(pods)-1]

	load := command(t.Context(), "docker", "exec", "--interactive", voter.id, "rdapid", "load", "-")
	load.Stdin = strings.NewReader(`{"objectClassName":"domain","ldhName":"a.example"}`)
	_, err := output(load)
	must(t, err)
	wantText(t, tool(t, nil, "docker", "exec", voter.id, "rdapid", "status"), "nic-rdapid-voter-0", "nic-rdapid-voter-1", "nic-rdapid-voter-2", "nic-rdapid-replica-0")
	eventually(t, "the replica to have the domain", func() error { return get(replica, "rdap", "/domain/a.example").expect(200) })
	wantText(t, get(replica, "rdap", "/domain/a.example").body, "https://rdap.nic.example/domain/a.example", "Terms: {{ none }}")
	must(t, get(replica, "rdap", "/domain/a.test").expect(302))
	must(t, get(voter, "admin", "/v1/status").expect(401))
	wantText(t, get(voter, "metrics", "/metrics").body, `rdapid_raft_has_leader{shard="1"} 1`)

	// A pod that is made anew is the same member.
	tool(t, nil, "docker", "stop", voter.id)
	voter = ns.start(sets[1], 2)
	awaitProbes(voter)
	must(t, get(voter, "rdap", "/domain/a.example").expect(200))
}

func TestChartWithTLSAndADatabaseToFollow(t *testing.T) {
	useChart(t)
	cert, key := filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")
	must(t, testcert.Write(cert, key, "test"))
	read := func(path string) string {
		text, err := os.ReadFile(path)
		must(t, err)
		return string(text)
	}
	ns := installChart(t, `
voters: {count: 1}
existingSecret: mine
tlsSecret: certificate
proxyProtocol: true
policy: "trusted-proxies: [192.0.2.1]"
follow:
  existingSecret: database
  config: |
    database: ${REGISTRY_DB}
    sources: [{rows: SELECT name AS domain FROM domains}]
`, map[string]map[string]string{
		"mine":        {"secret": newSecret()},
		"certificate": {"tls.crt": read(cert), "tls.key": read(key)},
		"database":    {"REGISTRY_DB": "postgres://rdapid@127.0.0.1:5432/registry"}, // in the pod, where there is none
	})
	if made := ns.all("Secret"); len(made) > 0 {
		t.Errorf("the chart made %+v beside existingSecret", made)
	}
	p := ns.start(ns.all("StatefulSet")[0], 0)
	eventually(t, "the node to try the database", func() error {
		return unless(strings.Contains(ns.log(p), "127.0.0.1:5432"), "it has not")
	})

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(read(cert)))
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	for probe, want := range map[struct{ Path, Port, Scheme string }]int{p.LivenessProbe.HTTPGet: 200, p.ReadinessProbe.HTTPGet: 503} {
		response, err := client.Get(strings.ToLower(probe.Scheme) + "://" + ns.address(p, probe.Port) + probe.Path)
		must(t, err)
		must(t, response.Body.Close())
		must(t, unless(response.StatusCode == want, "%s: got %s, want %d", probe.Path, response.Status, want))
	}
}
