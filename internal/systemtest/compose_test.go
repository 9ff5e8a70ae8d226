//go:build linux

package systemtest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/replication"
)

// project is a compose file that has been brought up.
type project struct {
	t            *testing.T
	command, env []string
	address      string
}

func composeCommand(t *testing.T) []string {
	if _, err := output(command(t.Context(), "docker", "compose", "version")); err == nil {
		return []string{"docker", "compose"}
	}
	if _, err := exec.LookPath("docker-compose"); err != nil {
		lacking(t, "Docker Compose", err)
	}
	return []string{"docker-compose"}
}

func bringUp(t *testing.T, images standIns, file string) *project {
	return bringUpWith(t, images, file, "balancer")
}

// bringUpWith names the service that publishes RDAP, and takes more variables for the file.
func bringUpWith(t *testing.T, images standIns, file, front string, env ...string) *project {
	p := &project{t: t, env: slices.Concat(images.env(), env, []string{"RDAP_PORT=0", "COMPOSE_HTTP_TIMEOUT=300"})}
	p.command = append(composeCommand(t), "--project-name", images.label+"-"+filepath.Base(t.Name()), "--file", filepath.Join(moduleRoot, file))

	// Docker would pass the names that it does not know to this machine's resolver.
	override := "services:\n"
	for service := range strings.FieldsSeq(p.compose("config", "--services")) {
		override += fmt.Sprintf("  %s: {dns: [127.0.0.1]}\n", service)
	}
	path := filepath.Join(t.TempDir(), "no-outside-dns.yml")
	must(t, os.WriteFile(path, []byte(override), 0o600))
	p.command = append(p.command, "--file", path)

	t.Cleanup(func() {
		defer p.compose("down", "--volumes", "--timeout", "0")
		if t.Failed() {
			t.Log(p.compose("logs", "--no-color", "--tail", "20"))
		}
	})
	p.compose("up", "--detach")
	p.address = p.compose("port", front, "8080")
	if !strings.HasPrefix(p.address, "127.0.0.1:") {
		t.Fatalf("%s is published on %s", front, p.address)
	}
	return p
}

func (p *project) compose(args ...string) string {
	p.t.Helper()
	return tool(p.t, p.env, slices.Concat(p.command, args)...)
}

func (p *project) exec(service string, args ...string) string {
	p.t.Helper()
	return p.compose(append([]string{"exec", "-T", service}, args...)...)
}

func (p *project) get(path string) answer {
	return send(patience, http.MethodGet, "http://"+p.address+path, "", "")
}

func (p *project) awaitHealthy(services ...string) {
	p.t.Helper()
	containers := strings.Fields(p.compose(append([]string{"ps", "--quiet"}, services...)...))
	eventually(p.t, fmt.Sprint(services, " to be healthy"), func() error {
		health := strings.Fields(tool(p.t, nil, append([]string{"docker", "inspect", "--format", "{{.State.Health.Status}}"}, containers...)...))
		return unless(slices.Equal(health, slices.Repeat([]string{"healthy"}, len(services))), "they are %s", health)
	})
}

func (p *project) status() (status replication.Status) {
	p.t.Helper()
	must(p.t, json.Unmarshal([]byte(p.exec("voter1", "rdapid", "status", "--json")), &status))
	return status
}

// demo learns what to expect of the sample data.
func (p *project) demo() (s sample) {
	p.t.Helper()
	var domains, nameservers page
	must(p.t, p.get("/domains?name=*&count=true&limit=200&sort=registrationDate").decode(&domains))
	must(p.t, p.get("/nameservers?name=*&count=true").decode(&nameservers))
	if domains.Paging.Total != 10000 {
		p.t.Fatalf("the sample has %d domains", domains.Paging.Total)
	}
	for _, found := range domains.Domains {
		s.domains = append(s.domains, found.Name)
	}
	for _, link := range domains.Paging.Links {
		wantText(p.t, link.Href, "http://"+p.address+"/")
	}
	s.nameservers = nameservers.Paging.Total
	return s
}

func TestCompose(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs containers")
	}
	t.Parallel()
	images := makeStandIns(t)
	var secrets []string

	t.Run("rolling-restart-fails-no-read", func(t *testing.T) {
		p := bringUp(t, images, "docker-compose.yml")
		nodes := []string{"replica1", "replica2", "voter1", "voter2", "voter3"}
		p.awaitHealthy(append(nodes, "balancer")...)
		var roles []string
		for _, n := range p.status().Nodes {
			roles = append(roles, n.Role)
		}
		if want := []string{"replica", "replica", "voter", "voter", "voter"}; !slices.Equal(roles, want) {
			t.Errorf("the roles are %s", roles)
		}
		if user := p.exec("voter1", "id", "-u"); user == "0" {
			t.Error("the node runs as root")
		}
		secrets = append(secrets, p.exec("voter1", "cat", "/secret/cluster"))

		reads := startReaders(t, p.demo(), p)
		p.exec("replica1", "sh", "-c", "echo '"+domain("written.example", "kept")+"' | rdapid load -")
		for _, name := range nodes {
			reads.await(30)
			p.compose("restart", name)
			p.awaitHealthy(name)
		}
		reads.finish()
		must(t, p.get("/domain/written.example").expect(http.StatusOK))
	})

	t.Run("follow-shows-an-update", func(t *testing.T) { anUpdateShowsInRDAP(t, images) })

	t.Run("sharded-survives-a-crash", func(t *testing.T) {
		p := bringUp(t, images, "deploy/sharded/docker-compose.yml")
		p.awaitHealthy("voter1", "voter2", "voter3", "voter4", "voter5", "balancer")
		status := p.status()
		if len(status.Shards) != 8 || len(status.Nodes) != 5 {
			t.Errorf("want 8 shards on 5 nodes, got %+v", status)
		}
		for _, n := range status.Nodes {
			if len(n.Shards) != 4 && len(n.Shards) != 5 {
				t.Errorf("%s holds the shards %d", n.ID, n.Shards)
			}
		}
		if secret := p.exec("voter1", "cat", "/secret/cluster"); slices.Contains(secrets, secret) {
			t.Error("two installations have the same secret")
		}

		reads := startReaders(t, p.demo(), p)
		reads.await(30)
		p.compose("kill", "voter2")
		reads.await(100)
		reads.finish()
	})
}
