// Package placement decides which nodes hold and lead each raft group, and the
// steps that lead there. It is all pure functions.
package placement

import "slices"

// Assign returns the holders of each shard: min(factor, len(nodes)) of the
// nodes, with the copies per node differing by at most one. It keeps of
// current what that allows, and does not change it.
func Assign(nodes []string, current [][]string, factor int) [][]string {
	factor = min(factor, len(nodes))
	load := make(map[string]int, len(nodes))
	byLoad := func(a, b string) int { return load[a] - load[b] }

	holders := make([][]string, len(current))
	for shard, old := range current {
		for _, node := range old {
			if slices.Contains(nodes, node) && len(holders[shard]) < factor {
				holders[shard] = append(holders[shard], node)
				load[node]++
			}
		}
	}
	for shard := range holders {
		for len(holders[shard]) < factor {
			node := slices.MinFunc(without(nodes, holders[shard]), byLoad)
			holders[shard] = append(holders[shard], node)
			load[node]++
		}
	}
	for len(nodes) > 0 {
		from, to := slices.MaxFunc(nodes, byLoad), slices.MinFunc(nodes, byLoad)
		if load[from]-load[to] <= 1 {
			break
		}
		shard := cheapestMove(current, holders, from, to)
		holders[shard][slices.Index(holders[shard], from)] = to
		load[from]--
		load[to]++
	}
	return holders
}

// cheapestMove picks a shard that from holds and to does not. There is one
// because from holds more. A copy that is yet to be made moves for free; after
// those come the shards that have the fewest moves already.
func cheapestMove(current, holders [][]string, from, to string) int {
	best, bestCost := -1, 0
	for shard, nodes := range holders {
		if !slices.Contains(nodes, from) || slices.Contains(nodes, to) {
			continue
		}
		if !slices.Contains(current[shard], from) {
			return shard
		}
		if cost := len(without(nodes, current[shard])); best < 0 || cost < bestCost {
			best, bestCost = shard, cost
		}
	}
	return best
}

func without(nodes, excluded []string) []string {
	return slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return slices.Contains(excluded, node) })
}
