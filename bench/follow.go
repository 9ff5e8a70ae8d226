package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/rdapid/rdapid/bench/internal/postgres"
	"github.com/rdapid/rdapid/bench/internal/process"
	"github.com/rdapid/rdapid/bench/internal/report"
)

const changesPerSecond = 500

// followed is a registry in PostgreSQL, and a node that follows it.
type followed struct {
	db       *postgres.Server
	settings string
	objects  int
	node     *server
}

func follow(h *harness) {
	h.datasets.needGeneratedData()
	small := followRegistry(h, h.domains/10)
	smallRepeat, smallMemory, _ := compareFromOutside(h, small.settings, loadExport(h, small))
	small.node.processes[0].Kill()

	large := followRegistry(h, h.domains)
	loaded := loadExport(h, large)
	h.journal.record(report.NewFigure("from start to ready, following", report.Seconds, large.node.startup.Seconds()))
	h.journal.record(report.NewFigure("from start to ready, the same objects as JSON Lines", report.Seconds, loaded.startup.Seconds()))
	h.journal.record(report.NewFigure("first comparison against loading", report.Times, large.node.startup.Seconds()/loaded.startup.Seconds()).AtMost(2))

	repeat, memory, writes := compareFromOutside(h, large.settings, loaded)
	if writes != 0 {
		h.failf("a comparison that should find nothing wrote %.0f objects", writes)
	}
	h.journal.record(report.NewFigure("a comparison that writes nothing", report.Seconds, repeat.Seconds()))
	h.journal.record(report.NewFigure("the follower's peak memory per object", report.Bytes, memory/float64(large.objects)).AtMost(150))
	h.journal.record(report.NewFigure("first comparison at ten times the objects", report.Times, large.node.startup.Seconds()/small.node.startup.Seconds()).AtMost(11))
	h.journal.record(report.NewFigure("later comparison at ten times the objects", report.Times, repeat.Seconds()/smallRepeat.Seconds()).AtMost(11))
	h.journal.record(report.NewFigure("the follower's memory at ten times the objects", report.Times, memory/smallMemory).AtMost(11))

	// By default this outlasts the overlap, so that polls come to read a full minute of changes.
	delays := timeChanges(h, large, 400*h.round)
	h.journal.record(report.NewFigure("from commit to answer, median", report.Seconds, delays[len(delays)/2]))
	h.journal.record(report.NewFigure("from commit to answer, p99", report.Seconds, delays[len(delays)*99/100]).AtMost(2))
}

// followOnce is a scenario of its own, because it takes longest.
func followOnce(h *harness) {
	h.datasets.needGeneratedData()
	f := followRegistry(h, h.domains)
	path := export(h, f)
	f.node.processes[0].Kill()
	intoEmptyNode := func(args ...string) float64 {
		s := h.servers.newNode("empty")
		h.servers.start(s, nil)
		h.servers.awaitReady(s)
		defer s.processes[0].Kill()
		began := time.Now()
		if said := h.runCommand(h.rdapid.command(append(args, "--admin", s.admin)...)); !strings.Contains(said, fmt.Sprintf("stored %d objects", f.objects)) {
			h.failf("%s did not store %d objects: %s", args[0], f.objects, said)
		}
		return time.Since(began).Seconds()
	}
	following, loading := intoEmptyNode("follow", f.settings, "--once"), intoEmptyNode("load", path)
	h.journal.record(report.NewFigure("follow --once into an empty node", report.Seconds, following))
	h.journal.record(report.NewFigure("follow --once against load", report.Times, following/loading).AtMost(2))
}

func followRegistry(h *harness, domains int) followed {
	h.rdapid.build()
	db, err := postgres.Start(h.ctx, int64(domains)*500)
	if errors.Is(err, postgres.ErrNotInstalled) {
		h.skip(err.Error())
	}
	h.check(err)
	h.cleanup(db.Close)
	h.journal.progress("making %d thick domains in PostgreSQL %s", domains, db.Version())
	f := followed{db: db, settings: h.tempPath("registry.yaml")}
	var text string
	text, f.objects, err = db.CreateRegistry(h.ctx, domains)
	h.check(err)
	h.check(os.WriteFile(f.settings, []byte(text), 0o600))

	h.servers.settle()
	f.node = h.servers.newNode("following", "--follow", f.settings)
	h.servers.start(f.node, nil)
	h.servers.awaitReady(f.node)
	return f
}

// export returns a file of the followed objects.
func export(h *harness, f followed) string {
	file, err := os.Create(h.tempPath("export.jsonl"))
	h.check(err)
	defer file.Close()
	cmd := h.rdapid.command("export", "--admin", f.node.admin)
	cmd.Stdout = file
	h.check(cmd.Run())
	h.servers.settle()
	return file.Name()
}

// loadExport starts a node on the followed objects as JSON Lines.
func loadExport(h *harness, f followed) *server {
	s := h.servers.newNode("loading", export(h, f))
	h.servers.start(s, nil)
	h.servers.awaitReady(s)
	h.servers.settle()
	return s
}

// compareFromOutside measures the first comparison of "rdapid follow", and then ends it and the node.
func compareFromOutside(h *harness, settings string, s *server) (took time.Duration, peakMemory, writes float64) {
	defer s.processes[0].Kill()
	address, began := h.servers.freeAddress(), time.Now()
	p, err := process.Start(h.rdapid.command("follow", settings, "--admin", s.admin, "--metrics-listen", address), h.tempPath("log"))
	h.check(err)
	defer p.Kill()
	series := func(name string) (value float64) {
		metrics, _ := send(h.ctx, http.MethodGet, "http://"+address+"/metrics", nil)
		_, rest, _ := strings.Cut(string(metrics), "\nrdapid_follow_"+name+" ")
		if _, err := fmt.Sscan(rest, &value); err != nil {
			return -1
		}
		return value
	}
	ctx, cancel := context.WithTimeout(h.ctx, time.Hour)
	defer cancel()
	h.check(p.Await(ctx, func() error {
		if time.Sleep(20 * time.Millisecond); series("last_comparison_timestamp_seconds") <= 0 {
			return errors.New("no comparison has ended")
		}
		return nil
	}))
	took = time.Since(began)
	_, peakMemory = h.servers.resident(&server{processes: []*process.Process{p}})
	return took, peakMemory, series("writes_total") + series("deletions_total")
}

// timeChanges commits changes at a fixed rate, and returns the sorted seconds until each was served.
func timeChanges(h *harness, f followed, length time.Duration) (delays []float64) {
	type change struct {
		name, expires string
		committed     time.Time
	}
	// No domain is changed twice, which could hide the first change.
	count := min(max(int(length.Seconds()*changesPerSecond), 100), h.domains)
	changes := make(chan change, count)
	h.journal.progress("committing %d changes, %d a second", count, changesPerSecond)
	began := time.Now()
	written := h.background(func() error {
		defer close(changes)
		for i := range count {
			time.Sleep(time.Until(began.Add(time.Duration(i) * time.Second / changesPerSecond)))
			name, expires, err := f.db.Renew(h.ctx, 1+i*(h.domains/count))
			if err != nil {
				return err
			}
			changes <- change{name, expires, time.Now()}
		}
		h.journal.progress("that took %v", time.Since(began).Round(time.Millisecond))
		return nil
	})
	// Changes are looked up one after another, so a delay includes the wait for its turn.
	for c := range changes {
		for {
			answer, err := send(h.ctx, http.MethodGet, f.node.url+"/domain/"+c.name, nil)
			h.check(err)
			if bytes.Contains(answer, []byte(c.expires)) {
				break
			} else if time.Since(c.committed) > time.Minute {
				h.failf("a change to %s was not served within a minute", c.name)
			}
			time.Sleep(5 * time.Millisecond)
		}
		delays = append(delays, time.Since(c.committed).Seconds())
	}
	written()
	slices.Sort(delays)
	return delays
}
