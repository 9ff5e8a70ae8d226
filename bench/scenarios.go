package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
)

// scenario is one group of figures. Any may run without the others.
type scenario struct {
	name  string
	set   string // a name for several, or ""
	about string
	run   func(*harness)
}

// The public set is the default. The plain one, with no policy, is for the user's own data or server.
const (
	publicSet = "default"
	plainSet  = "plain"
)

// scenarios run in this order, which puts those that share a server together.
func scenarios() []scenario {
	return []scenario{
		{"public", publicSet, "thick domains, redacted under the gTLD profile, against the floor and the database", public},
		{"references", publicSet, "the same by references, and renaming a registrar", references},
		{"tls", "", "pages of the public registry over TLS", overTLS},
		{"lookups", plainSet, "hits and misses against the floor and the database", lookups},
		{"mix", plainSet, "the mix of searches, with and without count, against both", mix},
		{"parts", plainSet, "each pattern and sort of the mix alone", parts},
		{"depth", plainSet, "page 10,000 against page 1; the database by keyset and by OFFSET", depth},
		{"memory", plainSet, "resident memory after serving load", memory},
		{"load", plainSet, "loading JSON Lines against COPY and indexes", loading},
		{"scale", plainSet, "the registry against one of a tenth its size", scale},
		{"latency", "", "lookups and pages at a fixed arrival rate", latency},
		{"wrk", "", "the load generator checked against wrk", crossCheck},
		{"searches", "", "each of the seven searches", searches},
		{"crowded", "", "lookups beside costly searches", crowded},
		{"policy", "", "redaction and rate limiting on against off", policy},
		{"worst", "", "registries and searches that are hard for an index", worst},
		{"extensions", "", "field sets, reverse search and relation searches", extensions},
		{"rpsl", "", "loading RPSL against the same objects as JSON Lines", rpsl},
		{"restart", "", "restart from a snapshot against loading", restart},
		{"fills", "", "a durable first fill, a restore and a load into 6 voters, against a memory-only load", fills},
		{"writes", "", "durable writes, single and batched", writes},
		{"busy", "", "reads beside 1,000 writes a second and snapshots", busy},
		{"replica", "", "a replica's catch-up, lag and speed", replica},
		{"shards", "", "a replica of 4 shards against a replica of one", shards},
		{"sharded", "", "memory and speed of 8 shards in 3 copies on 6 voters", sharded},
		{"follow", "", "following PostgreSQL: time, memory and delay", follow},
		{"follow-once", "", "a first comparison through the admin API against load", followOnce},
		{"failover", "", "how long writes stop when the leader is killed", failover},
	}
}

func chooseScenarios(list string, ownData bool) ([]scenario, error) {
	names := strings.Split(list, ",")
	if i := slices.Index(names, publicSet); i >= 0 && ownData {
		names[i] = plainSet
	}
	known := []string{publicSet, plainSet, "all"}
	var chosen []scenario
	for _, s := range scenarios() {
		known = append(known, s.name)
		if slices.Contains(names, s.name) || slices.Contains(names, "all") || slices.Contains(names, s.set) {
			chosen = append(chosen, s)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("unknown scenario %q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	return chosen, nil
}

func listScenarios(w io.Writer) {
	for _, s := range scenarios() {
		fmt.Fprintf(w, "  %-11s %-8s %s\n", s.name, s.set, s.about)
	}
}
