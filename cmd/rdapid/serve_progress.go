package main

import (
	"context"
	"io"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/progress"
	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/rdap"
)

// showIndexing draws a bar from when a first fill has read its objects until end is called.
func showIndexing(config *node.Config, console io.Writer) (end func()) {
	read := config.Fill
	if read == nil {
		return func() {}
	}
	bar := progress.Start(console, progress.Phase{})
	config.Fill = func(ctx context.Context, emit func(rdap.Object) error) error {
		defer bar.Begin(progress.Phase{Label: "indexing", Unit: progress.Time})
		return read(ctx, emit)
	}
	return bar.Close
}
