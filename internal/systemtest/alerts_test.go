//go:build linux

package systemtest

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const alertsDir = moduleRoot + "/deploy/prometheus/"

func namesIn(t *testing.T, file, pattern string) []string {
	text, err := os.ReadFile(alertsDir + file)
	must(t, err)
	return regexp.MustCompile(pattern).FindAllString(string(text), -1)
}

func TestAlertsFireWhenTheyShould(t *testing.T) {
	promtool := program(t, "promtool")[0]
	tool(t, nil, promtool, "check", "rules", alertsDir+"alerts.yaml")
	tool(t, nil, promtool, "test", "rules", alertsDir+"alerts_test.yaml")
	wantText(t, strings.Join(namesIn(t, "alerts_test.yaml", `Rdapid\w+\n`), ""), namesIn(t, "alerts.yaml", `Rdapid\w+\n`)...)
}

func TestAlertsReadMetricsThatANodeHas(t *testing.T) {
	c := newCluster(t, nil)
	// A follower has its metrics even with no database, whose socket would be in this empty directory.
	follow := filepath.Join(t.TempDir(), "follow.yaml")
	must(t, os.WriteFile(follow, []byte("database: postgres:///registry?host="+t.TempDir()+"\nsources: [{rows: SELECT name AS domain FROM domains}]"), 0o600))
	plain, follower := c.single("plain"), c.single("follower")
	follower.flags["follow"] = follow
	follower.start()
	start(plain)
	admin := func(n *node, method, path, body string) answer {
		return send(patience, method, "http://"+n.address("admin")+path, c.token, body)
	}
	must(t, admin(plain, http.MethodPut, "/v1/source-time", `{"time":"2020-01-01T00:00:00Z"}`).expect(200))
	for _, name := range namesIn(t, "alerts.yaml", `rdapid_\w+`) {
		eventually(t, "the metric "+name, func() error {
			metrics := admin(plain, http.MethodGet, "/metrics", "").body + admin(follower, http.MethodGet, "/metrics", "").body
			return unless(strings.Contains(metrics, "# TYPE "+name+" "), "no node has it")
		})
	}
}
