//go:build amd64 || arm64

package prefetch

// Strings prefetches all of each string.
//
//go:noescape
func Strings(all []string)
