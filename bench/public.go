package main

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/bench/internal/catalog"
	"github.com/rdapid/rdapid/bench/internal/load"
	"github.com/rdapid/rdapid/bench/internal/report"
	"github.com/rdapid/rdapid/internal/sample"
	"github.com/rdapid/rdapid/internal/testcert"
)

// publicPolicy is what a gTLD registry needs.
const publicPolicy = strictPolicy + "profile: gtld\n"

// publicRegistry is a node with thick domains under that policy, whose answers have been checked.
type publicRegistry struct {
	*server
	data    dataset
	catalog *catalog.Catalog
	mix     searchMix
}

func servePublic(h *harness, references bool, secure *certificate) publicRegistry {
	h.datasets.needGeneratedData()
	shape := h.datasets.shape(h.domains)
	shape.Thick, shape.References = true, references
	r := publicRegistry{data: dataset{shape: shape}, catalog: h.catalog(), mix: h.mix()} // The names are the same, thick or not.
	if !references && secure == nil && h.postgres {
		r.data = h.datasets.stored(shape)
	}
	s := h.servers.newNode("rdapid", "--policy", h.datasets.policyFile(publicPolicy), "--gzip")
	if secure != nil {
		s.flags = append(s.flags, "--tls-cert", secure.file, "--tls-key", secure.keyFile)
		s.url, s.admin = strings.Replace(s.url, "http", "https", 1), strings.Replace(s.admin, "http", "https", 1)
	}
	r.server = h.servers.serveAs(s, r.data)
	h.answers.checkLookups(r.server, r.catalog)
	h.answers.checkMix(r.server, r.catalog, r.mix)
	answer := h.answers.get(r.url + string(lookupsOf(r.catalog).Path(nil, 0)))
	for text, want := range map[string]bool{`"Registrant Email"`: true, `"Tech Phone"`: true, `"Abuse Desk"`: true, `"related"`: true, "rdapid_ref": false} {
		if bytes.Contains(answer, []byte(text)) != want {
			h.failf("this is no public answer, going by %s: %s", text, answer)
		}
	}
	return r
}

// measurePublic races lookups and pages against the floor, and beside a database if there is one.
func measurePublic(h *harness, r publicRegistry, pageTarget, memoryTarget float64, database func() *database) {
	hits, pages := h.meter.enter("lookups", r.server, lookupsOf(r.catalog)), h.meter.enterMix(r.server, r.mix)
	now, peak := residentUnderLoad(h, r.server, r.catalog, r.mix)
	allHits, allPages := []*entrant{h.floorFor(hits), hits}, []*entrant{h.floorFor(pages), pages}
	if db := database(); db != nil {
		allHits, allPages = append(allHits, h.meter.enter("lookups", db.server, lookupsOf(r.catalog))), append(allPages, h.meter.enterMix(db.server, r.mix))
	}
	h.meter.race(slices.Concat(allHits, allPages)...)
	h.journal.recordRates("Domain lookups a second, "+h.journal.scenario, allHits...)
	h.journal.recordRates("Sorted, counted pages of 50 a second, "+h.journal.scenario, allPages...)
	h.journal.record(cpuOf("CPU for a lookup against the floor", hits, allHits[0]).AtMost(1.2))
	h.journal.record(cpuOf("CPU for a counted page against the floor", pages, allPages[0]).AtMost(pageTarget))
	if len(allPages) > 2 {
		h.journal.record(againstDatabase("lookups against the database", hits, allHits[2]))
		h.journal.record(againstDatabase("counted pages against the database", pages, allPages[2]))
	}
	h.journal.record(report.NewFigure("size of a page", report.Bytes, float64(h.meter.meanSize(pages))))
	h.journal.record(report.NewFigure("resident per domain, all classes included", report.Bytes, now/float64(h.domains)).AtMost(memoryTarget))
	h.journal.record(report.NewFigure("resident per domain at the peak of loading", report.Bytes, peak/float64(h.domains)))
	h.journal.record(report.NewFigure("from start to ready", report.Seconds, r.startup.Seconds()))
}

func public(h *harness) {
	r := servePublic(h, false, nil)
	measurePublic(h, r, 2.5, 1150, func() *database { return h.present(h.startDatabase(r.data, r.server)) })

	plain, compressed := h.meter.enterMix(r.server, r.mix), h.meter.enterMix(r.server, r.mix)
	compressed.task, compressed.stream.Workload.Gzip = "mix with gzip", true
	h.meter.race(plain, compressed)
	h.journal.recordRates("", compressed)
	h.journal.record(cpuOf("CPU for a page with gzip against without", compressed, plain))
	h.journal.record(report.NewFigure("size of a page with gzip", report.Bytes, float64(h.meter.meanSize(compressed))))
}

func references(h *harness) {
	r := servePublic(h, true, nil)
	measurePublic(h, r, 3, 1500, func() *database { return nil })

	rename := func(handle string) *entrant {
		stored := h.answers.get(r.admin + "/v1/objects/entity/" + handle)
		before, after, found := bytes.Cut(stored, []byte(`["fn",{},"text","`))
		if !found {
			h.failf("%s has no name: %s", handle, stored)
		}
		w := load.Cycle("/v1/objects")
		w.Method, w.Body = http.MethodPost, func(dst []byte, n int) []byte {
			return fmt.Appendf(dst, `%s["fn",{},"text","Renamed %d %s`, before, n, after)
		}
		e := h.meter.enter("renaming "+handle, r.server, w)
		e.stream.URL, e.stream.Connections = r.admin, 1
		return e
	}
	// The first contact is the registrant of one domain.
	big, small := rename(sample.ThickBigRegistrarHandle), rename("C1-SAMPLE")
	h.meter.race(big, small)
	h.journal.recordRates("", big, small)
	h.journal.record(cpuOf("CPU to rename a registrar with a third of the domains, against a contact", big, small).AtMost(2))
	if page := h.answers.get(r.url + "/domains?name=*"); !bytes.Contains(page, []byte("Renamed ")) {
		h.failf("the new name is in none of these domains: %.2000s", page)
	}
}

// certificate is one that the harness trusts.
type certificate struct{ file, keyFile string }

func newCertificate(sc *scope) *certificate {
	c := &certificate{sc.tempPath("cert.pem"), sc.tempPath("key.pem")}
	sc.check(testcert.Write(c.file, c.keyFile, "bench"))
	text, err := os.ReadFile(c.file)
	sc.check(err)
	trusted.RootCAs.AppendCertsFromPEM(text)
	return c
}

func overTLS(h *harness) {
	c := newCertificate(h.scope)
	r := servePublic(h, false, c)
	pages := h.meter.enterMix(r.server, r.mix)
	floor := h.servers.startPeer("floor", "https", "/0", peerCertVariable+"="+c.file, peerKeyVariable+"="+c.keyFile)
	onFloor := h.meter.likeOn(floor, pages)
	h.meter.race(onFloor, pages)
	h.journal.recordRates("", onFloor, pages)
	h.journal.record(cpuOf("CPU for a counted page against the floor, both over TLS", pages, onFloor))
}
