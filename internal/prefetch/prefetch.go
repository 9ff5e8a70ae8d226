// Package prefetch asks the processor for memory that will soon be read. A read
// that misses the cache stalls what depends on it; a prefetch does not, so the
// misses of many overlap. It never changes a result.
package prefetch

import "unsafe"

// Slice prefetches all of a slice.
func Slice[T any](s []T) {
	if len(s) > 0 {
		Strings([]string{unsafe.String((*byte)(unsafe.Pointer(&s[0])), len(s)*int(unsafe.Sizeof(s[0])))})
	}
}
