package main

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/rdapid/rdapid/bench/internal/catalog"
	"github.com/rdapid/rdapid/bench/internal/postgres"
)

// The fixtures are built from several parts, on first use, and last until the run ends.

// node returns the server that most scenarios measure: one rdapid, memory only.
func (h *harness) node() *server {
	return fixture(h.scope, "node", func() *server {
		if h.url != "" {
			return &server{name: "rdapid", url: strings.TrimSuffix(h.url, "/")}
		}
		return h.servers.serve("rdapid", h.datasets.dataset())
	})
}

// checkedNode returns the node, once its answers have been found right.
func (h *harness) checkedNode() *server {
	return fixture(h.scope, "checked node", func() *server {
		h.answers.checkLookups(h.node(), h.catalog())
		h.answers.checkMix(h.node(), h.catalog(), h.mix())
		return h.node()
	})
}

// catalog describes the run's registry.
func (h *harness) catalog() *catalog.Catalog {
	return fixture(h.scope, "catalog", func() *catalog.Catalog {
		var c *catalog.Catalog
		source := "generated"
		switch {
		case h.url != "":
			c, source = h.answers.catalogOfServer(h.node()), "read from "+h.url
		case h.data != "":
			c, source = h.datasets.catalogOf(h.datasets.dataset()), "from "+h.data
		default:
			c = h.datasets.catalogOf(dataset{shape: h.datasets.shape(h.domains)})
		}
		h.journal.describeData(fmt.Sprintf("%s domains of %s bytes, %s", humanize.Comma(int64(len(c.Names))), humanize.Comma(c.Bytes/int64(len(c.Names))), source))
		return c
	})
}

func (h *harness) mix() searchMix {
	return fixture(h.scope, "mix", func() searchMix { return mixOf(h.catalog()) })
}

func (h *harness) updater() *updater {
	return fixture(h.scope, "updater", func() *updater { return newUpdater(h.catalog()) })
}

// durable returns one rdapid with a data directory.
func (h *harness) durable() *server {
	return fixture(h.scope, "durable", func() *server {
		return h.servers.serve("durable", h.datasets.dataset(), "--data-dir", h.tempPath("data"))
	})
}

// replica returns a replica of the durable node, which it grows into a cluster.
func (h *harness) replica() *server {
	return fixture(h.scope, "replica", func() *server {
		voter, c := h.durable(), h.servers.planCluster(1)
		h.check(h.servers.snapshot(voter))
		voter.processes[0].Stop()
		voter.flags = append(voter.flags, c.flags(c.addresses[0])...)
		h.servers.start(voter, nil)
		h.servers.await(voter, voter.url+"/readyz")
		s := h.servers.addReplica(c, "replica")
		h.answers.checkSameAnswers(h.checkedNode(), s, h.mix())
		return s
	})
}

// floorFor returns an entrant that sends the same requests to the floor, and gets bodies of the same mean size.
func (h *harness) floorFor(e *entrant) *entrant {
	return h.meter.likeOn(fixture(h.scope, "floor", func() *server { return h.servers.startPeer("floor", "http", "/0") }), e)
}

// database returns the database with the run's domains, or notes why there is none and returns nil.
func (h *harness) database() *database {
	return h.present(fixture(h.scope, "database", func() *database {
		if h.url != "" {
			return &database{absent: "-url is given"}
		}
		return h.startDatabase(h.datasets.dataset(), h.node())
	}))
}

func (h *harness) present(db *database) *database {
	if db.absent != "" {
		h.journal.leaveOut("the database, as " + db.absent)
		return nil
	}
	return db
}

// startDatabase loads the data that a node has, and checks that the two answer alike.
func (h *harness) startDatabase(d dataset, node *server) *database {
	switch {
	case !h.postgres:
		return &database{absent: "-postgres is off"}
	case h.pipe:
		return &database{absent: "the data is piped"}
	}
	size := h.catalog().Bytes * 3 / 2
	if d.shape.Thick {
		size *= 2 // The catalog is that of the plain registry.
	}
	pg, err := postgres.Start(h.ctx, size)
	if errors.Is(err, postgres.ErrNotInstalled) {
		return &database{absent: err.Error()}
	}
	h.check(err)
	h.cleanup(pg.Close)
	h.journal.progress("loading PostgreSQL %s", pg.Version())
	db := &database{}
	db.loadTime, err = pg.Load(h.ctx, d.path)
	h.check(err)
	db.server = h.servers.startPeer("PostgreSQL", "http", "/domains?name=*", peerDatabaseVariable+"="+pg.Address())
	db.processes = append(db.processes, pg.Process)
	h.journal.report.Database = "PostgreSQL " + pg.Version()
	h.checkPlans(pg)
	h.answers.checkSameAnswers(node, db.server, h.mix())
	h.servers.settle()
	return db
}

// checkPlans fails if the database would read its whole table, unless that is so small that it does well to.
func (h *harness) checkPlans(pg *postgres.Server) {
	h.journal.report.Plans = map[string]string{}
	for _, part := range h.mix() {
		search, err := url.Parse(part.paths(true)[0])
		h.check(err)
		plan, err := pg.Explain(h.ctx, search.Query())
		h.check(err)
		h.journal.report.Plans[search.String()] = plan
		if strings.Contains(plan, "Seq Scan") && len(h.catalog().Names) >= 10_000 {
			h.failf("PostgreSQL uses no index for %s:\n%s", search, plan)
		}
	}
}
