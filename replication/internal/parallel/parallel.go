// Package parallel runs numbered jobs side by side, and returns the first error.
package parallel

import (
	"runtime"

	"golang.org/x/sync/errgroup"
)

// OnCores is for work that needs a core, and memory.
func OnCores(count int, work func(i int) error) error {
	return Limited(count, runtime.GOMAXPROCS(0), work)
}

// All is for work that mostly waits.
func All(count int, work func(i int) error) error { return Limited(count, -1, work) }

// Limited runs at most limit calls of work at a time.
func Limited(count, limit int, work func(i int) error) error {
	var routines errgroup.Group
	routines.SetLimit(limit)
	for i := range count {
		routines.Go(func() error { return work(i) })
	}
	return routines.Wait()
}
