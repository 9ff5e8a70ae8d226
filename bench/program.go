package main

import (
	"os"
	"os/exec"
	"slices"
	"strings"
)

// program is the rdapid under test. Every command of it is made here, so none runs with -url,
// and none inherits the user's settings.
type program struct {
	*scope
	journal *journal
	// binary is that of -binary, and external says that -url is given.
	binary   string
	external bool
}

func (p *program) needOwnServers() {
	if p.external {
		p.skip("it starts its own servers, which -url rules out")
	}
}

// build returns the binary's path. It builds one on first use, unless one was given.
func (p *program) build() string {
	p.needOwnServers()
	return fixture(p.scope, "binary", func() string {
		if p.binary != "" {
			return p.binary
		}
		p.journal.progress("building rdapid")
		path := p.tempPath("rdapid")
		p.runCommand(exec.CommandContext(p.ctx, "go", "build", "-o", path, "github.com/rdapid/rdapid/cmd/rdapid"))
		return path
	})
}

func (p *program) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(p.ctx, p.build(), args...)
	// The user's settings must not point these nodes at a real cluster or data directory.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "RDAPID_") })
	return cmd
}
