package main

import (
	"fmt"
	"os/exec"
	"strings"
	"time"

	"github.com/rdapid/rdapid/bench/internal/load"
	"github.com/rdapid/rdapid/bench/internal/report"
)

// wrkRound is the shortest run that wrk offers.
const wrkRound = time.Second

// crossCheck has wrk and the harness's own generator ask for the same page.
func crossCheck(h *harness) {
	wrk, err := exec.LookPath("wrk")
	if err != nil {
		h.skip("wrk is not installed")
	}
	path := search("/domains?name", "*", "registrationDate:d")
	ours := h.meter.enter("one page", h.checkedNode(), load.Cycle(path))
	var theirs []float64
	for range h.rounds {
		ours.rates = append(ours.rates, h.meter.saturate(ours, wrkRound).Rate())
		output := h.runCommand(exec.CommandContext(h.ctx, wrk, "--threads", fmt.Sprint(min(h.connections, 2)), "--connections", fmt.Sprint(h.connections),
			"--duration", wrkRound.String(), h.node().url+path))
		var rate float64
		_, figure, _ := strings.Cut(output, "Requests/sec:")
		if _, err := fmt.Sscan(figure, &rate); err != nil || rate == 0 || strings.Contains(output, "Non-2xx") || strings.Contains(output, "Socket errors") {
			h.failf("wrk reports:\n%s", output)
		}
		theirs = append(theirs, rate)
	}
	h.journal.record(report.NewFigure("one page, by the harness", report.PerSecond, ours.rates...))
	h.journal.record(report.NewFigure("one page, by wrk", report.PerSecond, theirs...))
	h.journal.record(ratio("the harness against wrk", ours.rates, theirs))
}
