package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// scope is to a scenario what testing.T is to a test: it ends the scenario early, and owns all
// that the scenario leaves behind. Check, failf and skip end it at once, so only the scenario's
// own goroutine may reach them, also through a part. Work in the background returns its error.
type scope struct {
	ctx context.Context
	dir string

	// fixtures are what scenarios share, each built on first use.
	fixtures map[string]any
	// The cleanups run in reverse: the first when the scenario ends, the second when the run does.
	cleanups, fixtureCleanups []func()
	serial                    int
}

// ending is how a scenario stops early.
type ending struct {
	cause  string
	failed bool
}

// try runs a scenario's body and then its cleanups. It returns nil if the body ran to its end.
func (sc *scope) try(body func()) (early *ending) {
	defer func() {
		unwind(sc.cleanups)
		sc.cleanups = nil
		switch end := recover().(type) {
		case nil:
		case ending:
			early = &end
		default:
			panic(end)
		}
	}()
	body()
	return nil
}

// close ends the fixtures, after the last scenario.
func (sc *scope) close() { unwind(sc.fixtureCleanups) }

func unwind(cleanups []func()) {
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
}

func (sc *scope) check(err error) {
	if err != nil {
		sc.failf("%v", err)
	}
}

func (sc *scope) failf(format string, args ...any) {
	panic(ending{cause: fmt.Sprintf(format, args...), failed: true})
}

func (sc *scope) skip(reason string) { panic(ending{cause: reason}) }

// cleanup runs f when the scenario ends, or for a fixture when the run does.
func (sc *scope) cleanup(f func()) { sc.cleanups = append(sc.cleanups, f) }

// fixture returns the named thing, building it on first use.
func fixture[T any](sc *scope, name string, build func() T) T {
	if built, ok := sc.fixtures[name]; ok {
		return built.(T)
	}
	earlier := len(sc.cleanups)
	built := build()
	sc.fixtures[name] = built
	sc.fixtureCleanups = append(sc.fixtureCleanups, sc.cleanups[earlier:]...)
	sc.cleanups = sc.cleanups[:earlier]
	return built
}

// tempPath returns a new name in the run's directory. What stands there is removed at cleanup.
func (sc *scope) tempPath(name string) string {
	sc.serial++
	path := filepath.Join(sc.dir, fmt.Sprintf("%d-%s", sc.serial, name))
	sc.cleanup(func() { os.RemoveAll(path) })
	return path
}

// background runs work beside the scenario, and returns a function that waits for it and checks its error.
func (sc *scope) background(work func() error) (wait func()) {
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		err = work()
	}()
	sc.cleanup(func() { <-done })
	return func() {
		<-done
		sc.check(err)
	}
}

func (sc *scope) runCommand(cmd *exec.Cmd) string {
	output, err := cmd.CombinedOutput()
	if err != nil {
		sc.failf("%s: %v\n%s", cmd, err, output)
	}
	return string(output)
}
