package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/follow"
	"github.com/rdapid/rdapid/rdap"
)

// followGCPercent is low because what a comparison holds has no pointers, and is cheap to collect around.
const followGCPercent = 40

type followOptions struct {
	once, dryRun  bool
	metricsListen string
	logOptions
}

func newFollowCommand() *cobra.Command {
	var options followOptions
	cmd := &cobra.Command{
		Use:   "follow FILE",
		Short: "Keep a running node or cluster equal to a database",
		Long: `Keeps a running node or cluster equal to a PostgreSQL or MariaDB database. FILE
names the database, and has the SQL that gives its domains, hosts and contacts.
It starts with a full comparison, and then polls for changes until it is stopped.
'rdapid serve --follow FILE' does the same from inside a node.`,
		Example: `  rdapid follow registry.yaml --dry-run   try the SQL; no node is needed
  rdapid follow registry.yaml --once
  rdapid follow registry.yaml`,
		Args: needArgs(1, 1),
	}
	flags := cmd.Flags()
	flags.BoolVar(&options.once, "once", false, "make one full comparison, and exit")
	flags.BoolVar(&options.dryRun, "dry-run", false, "show what one comparison would change, and a few objects, and change nothing")
	flags.StringVar(&options.metricsListen, "metrics-listen", "", "`ADDRESS` for the follower's /metrics")
	options.addLogFlags(flags)
	addRetryFlag(cmd)
	return talksToNode(cmd, options.run)
}

func (o *followOptions) run(cmd *cobra.Command, args []string, node *client.Client) error {
	log, err := o.logger(cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	settings, err := follow.Load(args[0])
	if err != nil {
		return err
	}
	follower := follow.New(settings, follow.Config{Logger: log})

	if os.Getenv("GOGC") == "" {
		defer debug.SetGCPercent(debug.SetGCPercent(followGCPercent))
	}

	ctx := cmd.Context()
	if !o.once && !o.dryRun {
		stop, err := serveMetrics(o.metricsListen, follower, log.Info)
		if err != nil {
			return err
		}
		defer stop()
		// The follower tries again by itself, and from a new snapshot.
		return inFile(args[0], follower.Run(ctx, node.Impatient()))
	}
	if err := follower.Check(ctx); errors.As(err, new(follow.Mistake)) {
		return inFile(args[0], err)
	}
	if _, err := node.Status(ctx); o.dryRun && client.Unreachable(err) && !cmd.Flags().Changed("admin") {
		fmt.Fprintln(cmd.OutOrStdout(), "No node is running here, so this compares with an empty store.")
		node = nil
	} else if err != nil {
		return err
	}
	if o.dryRun {
		return dryRun(ctx, cmd.OutOrStdout(), follower, node)
	}
	result, err := follower.Once(ctx, node)
	total := result.Total()
	if err != nil {
		return fmt.Errorf("the comparison stopped after storing %s and deleting %d, and can be repeated: %w", counted(total.Written, "object"), total.Deleted, err)
	}
	fmt.Fprintf(cmd.OutOrStdout(), "stored %s, left %d unchanged, deleted %d\n", counted(total.Written, "object"), total.Read-total.Written, total.Deleted)
	return result.Shortfall()
}

func inFile(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}

func dryRun(ctx context.Context, w io.Writer, follower *follow.Follower, node *client.Client) error {
	result, err := follower.DryRun(ctx, node)
	if err != nil {
		return err
	}
	for _, class := range result.Classes {
		for _, object := range class.Samples {
			var sample bytes.Buffer
			if err := json.Indent(&sample, object.JSON, "", "  "); err != nil {
				return err
			}
			fmt.Fprintf(w, "%s\n\n", &sample)
		}
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "CLASS\tIN DATABASE\tIN STORE\tTO STORE\tTO DELETE")
	for _, class := range rdap.Classes() {
		if c := result.Classes[class]; c.Withheld > 0 {
			fmt.Fprintf(table, "%s\t%d\t%d\t%d\tnone of %d, by max-deletions\n", class, c.Read, c.Stored, c.Written, c.Withheld)
		} else if c.Owned {
			fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\n", class, c.Read, c.Stored, c.Written, c.Deleted)
		}
	}
	total := result.Total()
	fmt.Fprintf(table, "\nwould store %s, leave %d unchanged, delete %d; nothing was changed\n",
		counted(total.Written, "object"), total.Read-total.Written, total.Deleted)
	return errors.Join(table.Flush(), result.Shortfall())
}

// serveMetrics serves a follower's metrics, unless the address is empty.
func serveMetrics(address string, follower *follow.Follower, log func(string, ...any)) (stop func(), err error) {
	if address == "" {
		return func() {}, nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("opening the metrics port: %w", err)
	}
	log("listening", "name", "metrics", "address", listener.Addr().String())
	registry, routes := prometheus.NewRegistry(), http.NewServeMux()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(follower.Metrics()...)
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	server := &http.Server{Handler: routes, ReadTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) }) // it ends only by Close
	return func() {
		_ = server.Close()
		serving.Wait()
	}, nil
}
