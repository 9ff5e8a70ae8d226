// Package systemtest runs the rdapid binary as real processes on real disks,
// and kills, freezes and partitions them. It holds only tests, which need Linux.
//
// All traffic stays on loopback, or in the containers' own network. A longer
// soak multiplies the rounds of faults:
//
//	go test ./internal/systemtest -soak 20 -timeout 2h
//
// A failing test prints the end of each node's log, and the seed of its random
// choices for -seed. With -artifacts the whole logs are kept.
package systemtest
