//go:build !amd64

package concat

var available = false

func copyParts(*byte, []string) { panic("not available") }
