//go:build !amd64

package wide

var available = false

func concat(*byte, []string) { panic("not available") }
