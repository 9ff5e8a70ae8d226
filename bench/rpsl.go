package main

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/rdapid/rdapid/bench/internal/report"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

// rpsl loads as many networks as there are domains, with their contacts.
func rpsl(h *harness) {
	h.datasets.needGeneratedData()
	dump := func(networks int) string {
		return h.datasets.writeFile("registry.db", func(w io.Writer) { writeDump(w, networks, h.seed) })
	}
	large, tenth := dump(h.domains), dump(h.domains/10)
	lines := h.datasets.writeFile("networks.jsonl", func(w io.Writer) {
		var line []byte
		_, err := ingest.Read(h.ctx, []string{large}, ingest.Options{}, func(o rdap.Object) error {
			line = append(o.AppendPortable(line[:0]), '\n')
			_, err := w.Write(line)
			return err
		})
		h.check(err)
	})

	load := func(name, path string) (seconds, peak float64, answer []byte) {
		s := h.servers.serve(name, dataset{path: path})
		defer s.processes[0].Kill()
		_, peak = h.servers.resident(s)
		return s.startup.Seconds(), peak, bytes.ReplaceAll(h.answers.get(s.url+"/ip/"+assignedAt(1, 0).String()), []byte(s.url), nil)
	}
	var seconds, jsonSeconds, peaks, againstJSON, timeGrowth, memoryGrowth []float64
	for range min(h.rounds, 3) {
		ours, peak, answer := load("RPSL", large)
		theirs, _, want := load("JSON Lines", lines)
		small, smallPeak, _ := load("a tenth of the RPSL", tenth)
		if !bytes.Equal(answer, want) || !bytes.Contains(answer, []byte("vcardArray")) {
			h.failf("RPSL gives %s, and JSON Lines give %s", answer, want)
		}
		seconds, jsonSeconds, peaks = append(seconds, ours), append(jsonSeconds, theirs), append(peaks, peak/megabyte)
		againstJSON, timeGrowth, memoryGrowth = append(againstJSON, ours/theirs), append(timeGrowth, ours/small), append(memoryGrowth, peak/smallPeak)
	}
	h.journal.record(report.NewFigure("from start to ready, RPSL", report.Seconds, seconds...))
	h.journal.record(report.NewFigure("from start to ready, JSON Lines", report.Seconds, jsonSeconds...))
	h.journal.record(report.NewFigure("resident at the peak, RPSL", report.Megabytes, peaks...))
	h.journal.record(report.NewFigure("load time against JSON Lines", report.Times, againstJSON...).AtMost(1.5))
	h.journal.record(report.NewFigure("load time at ten times the input", report.Times, timeGrowth...).AtMost(11))
	h.journal.record(report.NewFigure("peak memory at ten times the input", report.Times, memoryGrowth...).AtMost(11))
}

// An allocation is a /20 with 99 assignments of /27.
const networksPerAllocation = 100

func assignedAt(network, offset int) netip.Addr {
	n := 11<<24 + network/networksPerAllocation<<12 + network%networksPerAllocation<<5 + offset
	return netip.AddrFrom4([4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)})
}

// writeDump writes networks in no order, and after them a person for every four,
// and an organisation, an abuse role and a maintainer for each allocation.
func writeDump(w io.Writer, networks int, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	object := func(holder int, format string, args ...any) {
		created := time.Unix(1e9+random.Int64N(5e8), 0).UTC()
		fmt.Fprintf(w, format, args...)
		fmt.Fprintf(w, "mnt-by:         LIR%d-MNT\nnotify:         noc@lir%[1]d.example\ncreated:        %s\nlast-modified:  %s\nsource:         SAMPLE\n\n",
			holder, created.Format(time.RFC3339), created.AddDate(3, 0, 0).Format(time.RFC3339))
	}
	for _, n := range random.Perm(networks) {
		holder, size, status := n/networksPerAllocation, 1<<5, "ASSIGNED PA"
		if n%networksPerAllocation == 0 {
			size, status = 1<<12, fmt.Sprintf("ALLOCATED PA\norg:            ORG-L%d-SAMPLE", holder)
		}
		object(holder, "inetnum:        %s - %s\nnetname:        CUSTOMER-%d\ndescr:          Access network %[3]d\ncountry:        NL\n"+
			"admin-c:        P%d-SAMPLE\ntech-c:         P%d-SAMPLE\nstatus:         %s\n",
			assignedAt(n, 0), assignedAt(n, size-1), n, n/4, holder*networksPerAllocation/4, status)
	}
	for n := range (networks + 3) / 4 {
		object(4*n/networksPerAllocation, "person:         Operator %d\naddress:        %[1]d Example Street\naddress:        Example City\n"+
			"phone:          +1 555 555 01%02[2]d\ne-mail:         operator%[1]d@mail.example\nnic-hdl:        P%[1]d-SAMPLE\n", n, n%100)
	}
	for n := range (networks + networksPerAllocation - 1) / networksPerAllocation {
		object(n, "organisation:   ORG-L%d-SAMPLE\norg-name:       Example Networks %[1]d\nabuse-c:        A%[1]d-SAMPLE\n", n)
		object(n, "role:           Abuse desk\nabuse-mailbox:  abuse@lir%d.example\nnic-hdl:        A%[1]d-SAMPLE\n", n)
		object(n, "mntner:         LIR%d-MNT\nauth:           SSO noc@lir%[1]d.example\n", n)
	}
}
