package placement

import (
	"maps"
	"slices"
)

// Leaders returns a leader for each shard from among its candidates, spread as
// evenly as they allow, or "" where there is none. A current leader stays
// unless moving it makes the spread more even.
func Leaders(candidates [][]string, current []string) []string {
	leaders := make([]string, len(candidates))
	load := map[string]int{}
	for shard, nodes := range candidates {
		if slices.Contains(nodes, current[shard]) {
			leaders[shard] = current[shard]
			load[current[shard]]++
		}
	}
	for shard, nodes := range candidates {
		if leaders[shard] == "" && len(nodes) > 0 {
			leaders[shard] = slices.MinFunc(nodes, func(a, b string) int { return load[a] - load[b] })
			load[leaders[shard]]++
		}
	}
	for improved := true; improved; {
		improved = false
		for _, node := range slices.Sorted(maps.Keys(load)) {
			improved = relieve(node, candidates, leaders, load) || improved
		}
	}
	return leaders
}

// relieve searches breadth first for a chain of hand-overs from busy to a node
// that leads at least two shards fewer, and makes them.
func relieve(busy string, candidates [][]string, leaders []string, load map[string]int) bool {
	led := map[string][]int{}
	for shard, node := range leaders {
		led[node] = append(led[node], shard)
	}
	reachedBy := map[string]int{busy: -1}
	for queue := []string{busy}; len(queue) > 0; queue = queue[1:] {
		node := queue[0]
		if load[node] <= load[busy]-2 {
			load[node]++
			load[busy]--
			for node != busy {
				shard := reachedBy[node]
				leaders[shard], node = node, leaders[shard]
			}
			return true
		}
		for _, shard := range led[node] {
			for _, next := range candidates[shard] {
				if _, seen := reachedBy[next]; !seen {
					reachedBy[next] = shard
					queue = append(queue, next)
				}
			}
		}
	}
	return false
}
