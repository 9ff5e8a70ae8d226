//go:build !amd64 && !arm64

package prefetch

// Strings does nothing on this processor.
func Strings([]string) {}
