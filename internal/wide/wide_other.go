//go:build !amd64

package wide

var available = false

func concat(*byte, []string) { panic("not available") }

func find(*uint16, *uint64, int, int, uint64, uint64) int { panic("not available") }
