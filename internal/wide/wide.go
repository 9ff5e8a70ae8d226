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

// step is how many words are tested at a time.
const step = 8

// Find returns each i, starting at from, for which words[i]&mask == want. It
// overwrites room, or grows it. There are at most 65,536 words.
func Find(room []uint16, words []uint64, from int, mask, want uint64) []uint16 {
	room, found := slices.Grow(room[:0], len(words))[:len(words)], 0
	if to := from + (len(words)-from)/step*step; available && to > from {
		found, from = find(&room[0], &words[0], from, to, mask, want), to
	}
	for i := from; i < len(words); i++ {
		if words[i]&mask == want {
			room[found] = uint16(i)
			found++
		}
	}
	return room[:found]
}
