// Package concat joins many short strings, which is the innermost loop of a page.
// Where the processor has AVX-512 it takes 64 bytes at a time, and few of its
// branches depend on the data. Elsewhere it is plain Go, with the same results.
package concat

import "slices"

// Append appends the parts, none of which lies in the spare room of dst.
func Append(dst []byte, parts []string) []byte {
	start, size := len(dst), 0
	for _, part := range parts {
		size += len(part)
	}
	if dst = slices.Grow(dst, size); available && size > 0 {
		dst = dst[:start+size]
		copyParts(&dst[start], parts)
		return dst
	}
	for _, part := range parts {
		dst = append(dst, part...)
	}
	return dst
}
