package main

import (
	"fmt"
	"io"
	"slices"
	"strings"
)

// scenario is one group of figures. Any may run without the others.
type scenario struct {
	name      string
	byDefault bool
	about     string
	run       func(*harness)
}

// scenarios run in this order, which puts those that share a server together.
func scenarios() []scenario {
	return []scenario{
		{"lookups", true, "hits and misses against the floor and the database", lookups},
		{"mix", true, "the mix of searches, with and without count, against both", mix},
		{"parts", true, "each pattern and sort of the mix alone", parts},
		{"depth", true, "page 10,000 against page 1; the database by keyset and by OFFSET", depth},
		{"memory", true, "resident memory after serving load", memory},
		{"load", true, "loading JSON Lines against COPY and indexes", loading},
		{"scale", true, "the registry against one of a tenth its size", scale},
		{"latency", false, "lookups and pages at a fixed arrival rate", latency},
		{"wrk", false, "the load generator checked against wrk", crossCheck},
		{"searches", false, "each of the seven searches", searches},
		{"crowded", false, "lookups beside costly searches", crowded},
		{"policy", false, "redaction and rate limiting on against off", policy},
		{"worst", false, "registries and searches that are hard for an index", worst},
		{"extensions", false, "field sets, reverse search and relation searches", extensions},
		{"restart", false, "restart from a snapshot against loading", restart},
		{"fills", false, "a durable first fill, a restore and a load into 6 voters, against a memory-only load", fills},
		{"writes", false, "durable writes, single and batched", writes},
		{"busy", false, "reads beside 1,000 writes a second and snapshots", busy},
		{"replica", false, "a replica's catch-up, lag and speed", replica},
		{"shards", false, "a replica of 4 shards against a replica of one", shards},
		{"sharded", false, "memory and speed of 8 shards in 3 copies on 6 voters", sharded},
		{"follow", false, "following PostgreSQL: time, memory and delay", follow},
		{"follow-once", false, "a first comparison through the admin API against load", followOnce},
		{"failover", false, "how long writes stop when the leader is killed", failover},
	}
}

func chooseScenarios(list string) ([]scenario, error) {
	names := strings.Split(list, ",")
	known := []string{"default", "all"}
	var chosen []scenario
	for _, s := range scenarios() {
		known = append(known, s.name)
		if slices.Contains(names, s.name) || slices.Contains(names, "all") || s.byDefault && slices.Contains(names, "default") {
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
		mark := " "
		if s.byDefault {
			mark = "*"
		}
		fmt.Fprintf(w, "  %s %-11s %s\n", mark, s.name, s.about)
	}
}
