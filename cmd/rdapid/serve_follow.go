package main

import (
	"context"
	"errors"
	"sync"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/cmd/rdapid/internal/follow"
	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/rdap"
)

// prepareFollower checks a settings file and its SQL, and has the database fill an empty store.
// With no file there is no follower.
func prepareFollower(ctx context.Context, path string, config *node.Config) (*follow.Follower, error) {
	if path == "" {
		return nil, nil
	}
	settings, err := follow.Load(path)
	if err != nil {
		return nil, err
	}
	follower := follow.New(settings, follow.Config{Logger: config.Logger, TempDir: config.Store.DataDir})
	// What the store holds is worth serving while the database is away.
	if err := follower.Check(ctx); errors.As(err, new(follow.Mistake)) {
		return nil, inFile(path, err)
	} else if err != nil {
		config.Logger.Warn("the database cannot be reached, so its SQL is checked later", "cause", err)
	}
	if config.PolicyFile == "" {
		config.Logger.Warn("with no --policy, all that the database's sources give is served to anybody")
	}

	files := config.Fill
	config.FillTime = follower.FillTime
	config.Fill = func(ctx context.Context, emit func(rdap.Object) error) error {
		if files != nil {
			if err := files(ctx, emit); err != nil {
				return err
			}
		}
		return inFile(path, follower.Fill(ctx, emit))
	}
	return follower, nil
}

// followWhenElected follows the database whenever the node is elected, until stop is called.
func followWhenElected(ctx context.Context, follower *follow.Follower, n *node.Node) (stop func()) {
	if follower == nil {
		return func() {}
	}
	local := n.Local()
	local.Metrics.MustRegister(follower.Metrics()...)
	ctx, cancel := context.WithCancel(ctx)
	var following sync.WaitGroup
	following.Go(func() {
		if n.WaitReady(ctx) == nil {
			store, stop := client.Local(local.Admin)
			defer stop()
			follower.RunWhenElected(ctx, store, local.SetFollowState)
		}
	})
	return func() {
		cancel()
		following.Wait()
	}
}
