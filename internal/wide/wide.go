// Package wide has the two innermost loops of a page. Where the processor has
// AVX-512 they take 64 bytes at a time, and few of their branches depend on the
// data. Elsewhere they are plain Go, with the same results.
package wide

import "slices"

// Append appends the parts, none of which lies in the spare room of dst.
func Append(dst []byte, parts []string) []byte {
	start, size := len(dst), 0
	for _, part := range parts {
		size += len(part)
	}
	if dst = slices.Grow(dst, size); available && size > 0 {
		dst = dst[:start+size]
		concat(&dst[start], parts)
		return dst
	}
	for _, part := range parts {
		dst = append(dst, part...)
	}
	return dst
}
