package main

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/collector"
	"github.com/rdapid/rdapid/node"
)

func newServeCommand() *cobra.Command {
	var options serveOptions
	cmd := &cobra.Command{
		Use:   "serve [PATH...]",
		Short: "Run a node",
		Long: `Runs a node. PATHs, or --demo, fill an empty store; a store that holds objects is
left alone. With --follow the node keeps itself equal to a database. SIGHUP reads
the policy and the certificate again. SIGTERM or Ctrl-C stops the node cleanly.

` + pathHelp,
		Example: `  rdapid serve --demo
  rdapid serve --data-dir data domains.jsonl
  rdapid serve --follow registry.yaml --policy policy.yaml
  rdapid serve --data-dir data --secret-file secret --cluster-listen :8082 \
      --bootstrap-expect 3 --join node1:8082,node2:8082,node3:8082`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			config, err := options.nodeConfig(cmd, paths)
			if err != nil {
				return err
			}
			return serve(cmd.Context(), config, options.follow, cmd.ErrOrStderr())
		},
	}
	options.addFlags(cmd)
	return cmd
}

// serve runs a node until ctx ends or the node fails. It follows a database if followFile is set.
func serve(ctx context.Context, config node.Config, followFile string, console io.Writer) error {
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)

	var chores sync.WaitGroup
	defer chores.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	chores.Go(func() { collector.Tune(ctx, config.Store.MaxMemory) })

	config.Logger.Info("starting", "version", buildVersion())
	follower, err := prepareFollower(ctx, followFile, &config)
	if err != nil {
		return unlessEnded(ctx, err)
	}
	endProgress := showIndexing(&config, console)
	defer endProgress()
	n, err := node.Start(ctx, config)
	if err != nil {
		return unlessEnded(ctx, err)
	}
	chores.Go(func() { reloadOn(ctx, hangUps, n, config.Logger) })
	stopFollowing := followWhenElected(ctx, follower, n)
	ready := n.WaitReady(ctx) == nil
	if endProgress(); ready {
		collector.Release()
	}
	failure := unlessEnded(ctx, n.Wait(ctx))
	stopFollowing()
	if err := errors.Join(failure, n.Stop(context.WithoutCancel(ctx))); err != nil {
		return err
	}
	config.Logger.Info("stopped")
	return nil
}

// unlessEnded drops an error that only reflects the request to stop.
func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

func reloadOn(ctx context.Context, signals <-chan os.Signal, n *node.Node, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-signals:
			if err := n.Reload(); err != nil {
				log.Error("reload failed; what was in use stays in use", "cause", err)
			} else {
				log.Info("reloaded")
			}
		}
	}
}
