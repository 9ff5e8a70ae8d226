// Bench measures the rdapid binary over HTTP, beside a bare net/http handler
// and PostgreSQL, and prints each figure beside its target.
//
// Run it from the repository with "go run ./bench". See docs/benchmarks.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// options are the command line.
type options struct {
	domains, shardedDomains int
	seed                    uint64
	data, url, binary       string
	baselines               []string
	scenarios               []scenario
	round, profile          time.Duration
	rounds, connections     int
	pipe, postgres          bool
	out                     string
}

// pipeAbove is the largest registry that is written to a file: about 5 GB.
const pipeAbove = 2_000_000

var errUsage = errors.New("wrong usage")

func main() {
	servePeerIfAsked()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	switch {
	case errors.Is(err, errUsage):
		os.Exit(2)
	case err != nil && !errors.Is(err, flag.ErrHelp):
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseOptions(args []string, stderr io.Writer) (options, error) {
	var o options
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.IntVar(&o.domains, "domains", 1_000_000, "size of the generated registry")
	flags.IntVar(&o.shardedDomains, "sharded-domains", 250_000, "most domains for the sharded scenario, which holds four copies")
	flags.Uint64Var(&o.seed, "seed", 1, "seed of the generated registry")
	flags.StringVar(&o.data, "data", "", "measure on this file or directory instead of generated data")
	flags.StringVar(&o.url, "url", "", "measure the rdapid running at this base URL; it is only read")
	flags.StringVar(&o.binary, "binary", "", "measure this rdapid binary instead of building one")
	flags.Func("baseline", "also compare with this other rdapid `binary`, such as an earlier release; may be repeated", func(path string) error {
		o.baselines = append(o.baselines, path)
		return nil
	})
	names := flags.String("scenarios", "default", "comma-separated scenarios, \"default\", \"plain\" or \"all\"")
	flags.DurationVar(&o.round, "round", 200*time.Millisecond, "length of one round")
	flags.IntVar(&o.rounds, "rounds", 5, "rounds for each figure")
	flags.IntVar(&o.connections, "connections", 16, "concurrent connections")
	flags.BoolVar(&o.pipe, "pipe", false, "pipe \"rdapid generate\" into rdapid, with no file and no PostgreSQL; always on above two million domains")
	flags.BoolVar(&o.postgres, "postgres", true, "compare with PostgreSQL if it is installed")
	flags.DurationVar(&o.profile, "profile", 0, "also save a CPU profile of this length, in whole seconds, for each workload and each start")
	flags.StringVar(&o.out, "out", "bench-results", "directory for results.json, chart.svg and profiles")
	flags.Usage = func() {
		fmt.Fprintln(stderr, "Usage: go run ./bench [flags]\n\nFlags:")
		flags.PrintDefaults()
		fmt.Fprintln(stderr, "\nScenarios and their sets (with -data or -url, plain is the default):")
		listScenarios(stderr)
	}
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		return o, err
	} else if err != nil {
		return o, errUsage
	}
	o.pipe = o.data == "" && (o.pipe || o.domains > pipeAbove)
	var err error
	if o.scenarios, err = chooseScenarios(*names, o.data != "" || o.url != ""); err == nil {
		err = o.validate(flags.Args())
	}
	if err != nil {
		fmt.Fprintln(stderr, "bench:", err)
		return o, errUsage
	}
	if len(o.baselines) > 0 {
		o.scenarios = append(o.scenarios, baselineScenario)
	}
	return o, nil
}

func (o options) validate(arguments []string) error {
	base, err := url.Parse(o.url)
	switch {
	case len(arguments) > 0:
		return fmt.Errorf("unexpected argument %q; give a file with -data", arguments[0])
	case o.domains < 1000 || o.shardedDomains < 1000:
		return errors.New("-domains and -sharded-domains must be at least 1000")
	case o.round <= 0 || o.rounds < 1 || o.connections < 1:
		return errors.New("-round, -rounds and -connections must be above zero")
	case o.profile < 0 || o.profile%time.Second != 0:
		return errors.New("-profile must be whole seconds, such as 3s")
	case o.url != "" && o.data != "":
		return errors.New("-url and -data exclude each other")
	case o.url != "" && (err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https"):
		return fmt.Errorf("-url %q is not an http or https URL", o.url)
	}
	return nil
}
