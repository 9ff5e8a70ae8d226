//go:build linux

package systemtest

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

func TestPackageInstallsServesAndLeavesTheData(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds packages")
	}
	if os.Getuid() != 0 {
		lacking(t, "root", errors.ErrUnsupported)
	}
	for _, name := range []string{"dpkg", "lintian", "systemd-analyze", "busybox"} {
		program(t, name)
	}
	isolated := []string{"unshare", "--mount", "--net", "--pid", "--mount-proc", "--kill-child"}
	if _, err := output(command(t.Context(), isolated[0], append(isolated[1:], "true")...)); err != nil {
		lacking(t, "namespaces", err)
	}
	t.Parallel()
	must(t, build()) // ties the result to the sources

	dist := t.TempDir()
	tool(t, []string{"VERSION=v1.2.3", "DIST=" + dist}, moduleRoot+"/deploy/package", runtime.GOARCH)
	only := func(pattern string) string {
		paths, err := filepath.Glob(filepath.Join(dist, pattern))
		must(t, errors.Join(err, unless(len(paths) == 1, "%s matches %q", pattern, paths)))
		return paths[0]
	}
	only("rdapid-1.2.3-1.*.rpm")
	wantText(t, tool(t, nil, "tar", "--list", "--file", only("rdapid_1.2.3_linux_*.tar.gz")), "/rdapid\n", "/rdapid.service", "/completions/rdapid.zsh")
	deb := only("rdapid_1.2.3_*.deb")
	if findings := tool(t, nil, "lintian", "--allow-root", "--fail-on", "none", deb); findings != "" {
		t.Errorf("lintian says:\n%s", findings)
	}
	wantText(t, tool(t, nil, append(isolated, "bash", "testdata/install.sh", deb, t.TempDir())...), `"ldhName":"kept.example"`)
}
