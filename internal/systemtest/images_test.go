//go:build linux

package systemtest

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

// dockerPatience allows for a build.
const dockerPatience = 10 * time.Minute

// standIns are images made from this machine's programs, so that no registry
// is needed. They have what the Dockerfile and the compose files use of the stock ones.
type standIns struct {
	t *testing.T
	// label is inherited by every image that is built on them.
	label                  string
	golang, base, balancer string
}

// tool runs a program to its end, also during the cleanup of a test.
func tool(t *testing.T, env []string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), dockerPatience)
	defer cancel()
	cmd := command(ctx, args[0], args[1:]...)
	cmd.Env = append(cmd.Env, env...)
	out, err := output(cmd)
	must(t, err)
	return strings.TrimSpace(out)
}

func makeStandIns(t *testing.T) standIns {
	if _, err := output(command(t.Context(), "docker", "info")); err != nil {
		lacking(t, "Docker", err)
	}
	busybox, haproxy := program(t, "busybox"), program(t, "haproxy")
	s := standIns{t: t, label: "rdapid-test-" + strings.ToLower(rand.Text()[:8])}
	t.Cleanup(func() { tool(t, nil, "docker", "image", "prune", "--all", "--force", "--filter", "label="+s.label) })

	// The skeleton has busybox's commands in a directory of their own, clear of this machine's layout.
	skeleton := t.TempDir()
	for _, dir := range []string{"bin", "tmp"} {
		must(t, os.Mkdir(filepath.Join(skeleton, dir), 0o755))
	}
	must(t, os.Chmod(filepath.Join(skeleton, "tmp"), os.ModeSticky|0o777))
	for _, name := range []string{"sh", "base64", "cat", "chown", "head", "id", "mkdir", "wget"} {
		must(t, os.Symlink(busybox[0], filepath.Join(skeleton, "bin", name)))
	}
	s.base = s.image("base", skeleton, busybox)
	s.balancer = s.image("haproxy", skeleton, slices.Concat(busybox, haproxy),
		"USER 99", `CMD ["`+haproxy[0]+`", "-W", "-db", "-f", "/usr/local/etc/haproxy/haproxy.cfg"]`)
	files, env := toolchain(t)
	s.golang = s.image("golang", skeleton, slices.Concat(busybox, files), "ENV "+env)
	return s
}

func (s standIns) env() []string {
	return []string{"GO_IMAGE=" + s.golang, "BASE_IMAGE=" + s.base, "HAPROXY_IMAGE=" + s.balancer}
}

// image imports the skeleton and some of this machine's files, each at its own path.
func (s standIns) image(name, skeleton string, files []string, changes ...string) string {
	t := s.t
	t.Helper()
	slices.Sort(files)
	list, archive := filepath.Join(t.TempDir(), "list"), filepath.Join(t.TempDir(), "image.tar")
	must(t, os.WriteFile(list, []byte(strings.Join(slices.Compact(files), "\n")), 0o600))
	tool(t, nil, "tar", "--create", "--file", archive, "--directory", skeleton, "bin", "tmp")
	tool(t, nil, "tar", "--append", "--file", archive, "--dereference", "--hard-dereference", "--files-from", list)
	args := []string{"docker", "import", "--change", "LABEL " + s.label + "=1"}
	for _, change := range changes {
		args = append(args, "--change", change)
	}
	tag := s.label + "-" + name
	tool(t, nil, append(args, archive, tag)...)
	must(t, os.Remove(archive))
	return tag
}

// program returns the path of a program, and then those of its shared libraries.
func program(t *testing.T, name string) []string {
	path, err := exec.LookPath(name)
	if err != nil {
		path, err = exec.LookPath("/usr/sbin/" + name)
	}
	if err != nil {
		lacking(t, name, err)
	}
	libraries, _ := output(command(t.Context(), "ldd", path)) // it fails on a static program
	return append([]string{path}, regexp.MustCompile(`/\S+`).FindAllString(libraries, -1)...)
}

// toolchain returns the files and the settings with which Go builds rdapid offline.
func toolchain(t *testing.T) (files []string, env string) {
	paths := strings.Split(tool(t, nil, "go", "env", "GOROOT", "GOMODCACHE", "GOCACHE"), "\n")
	root, modules, cache := paths[0], paths[1], paths[2]
	tools := "pkg/tool/linux_" + runtime.GOARCH
	for _, name := range []string{"VERSION", "go.env", "bin/go", "pkg/include", tools + "/asm", tools + "/compile", tools + "/link"} {
		files = append(files, filepath.Join(root, name))
	}

	compiled := map[string]bool{}
	listing := tool(t, []string{"CGO_ENABLED=0"}, "go", "list", "-trimpath", "-deps", "-export", "-json", moduleRoot+"/cmd/rdapid")
	for packages := json.NewDecoder(strings.NewReader(listing)); ; {
		var p struct {
			Dir, Export                         string
			GoFiles, SFiles, HFiles, EmbedFiles []string
			Module                              *struct {
				Main  bool
				GoMod string
			}
		}
		err := packages.Decode(&p)
		if errors.Is(err, io.EOF) {
			break
		}
		must(t, err)
		if p.Module != nil && p.Module.Main {
			continue
		}
		for _, name := range slices.Concat(p.GoFiles, p.SFiles, p.HFiles, p.EmbedFiles) {
			files = append(files, filepath.Join(p.Dir, name))
		}
		if p.Module != nil {
			files = append(files, p.Module.GoMod, strings.TrimSuffix(p.Module.GoMod, ".mod")+".ziphash")
		}
		if p.Export != "" {
			files = append(files, p.Export)
			compiled[strings.TrimSuffix(filepath.Base(p.Export), "-d")] = true
		}
	}
	env = "PATH=" + root + "/bin:/bin GOPROXY=off GOTOOLCHAIN=local GOMODCACHE=" + modules + " GOCACHE=" + cache
	return append(files, cacheEntries(cache, compiled)...), env
}

// cacheEntries finds the entries of Go's build cache that lead to these outputs.
// With them the build compiles only rdapid's own packages; without, it is just slower.
func cacheEntries(cache string, outputs map[string]bool) []string {
	entries, _ := filepath.Glob(filepath.Join(cache, "*", "*-a"))
	return slices.DeleteFunc(entries, func(path string) bool {
		entry, _ := os.ReadFile(path)
		fields := bytes.Fields(entry)
		return len(fields) < 3 || !outputs[string(fields[2])]
	})
}
