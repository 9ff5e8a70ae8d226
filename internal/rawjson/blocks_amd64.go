package rawjson

import "math/bits"

const blockSize = 64

// classify has a bit in each result for each byte of a block that is of its kind.
//
//go:noescape
func classify(block *[blockSize]byte) (quotes, backslashes, opening, closing uint64)

// skipBlocks reads the container at data[start] a block at a time, as far as there
// are whole blocks with no escape. It returns an offset outside any string, and how
// many containers are open there: none, if that is the end.
func skipBlocks(data []byte, start int) (i, depth int) {
	i, depth = start+1, 1
	var quoted uint64 // has a bit for each byte from an opening quote up to its closing one
	lastQuote := i
	for ; i+blockSize <= len(data); i += blockSize {
		quotes, backslashes, opening, closing := classify((*[blockSize]byte)(data[i:]))
		if backslashes != 0 {
			break
		}
		quoted = oddUpTo(quotes) ^ -(quoted >> 63)
		opening, closing = opening&^quoted, closing&^quoted
		if quotes != 0 {
			lastQuote = i + bits.Len64(quotes) - 1
		}
		for rest := closing; depth <= bits.OnesCount64(closing) && rest != 0; rest &= rest - 1 {
			if upTo := rest ^ (rest - 1); depth+bits.OnesCount64(opening&upTo) == bits.OnesCount64(closing&upTo) {
				return i + bits.Len64(upTo), 0
			}
		}
		depth += bits.OnesCount64(opening) - bits.OnesCount64(closing)
	}
	if quoted>>63 != 0 {
		return lastQuote, depth
	}
	return i, depth
}

// oddUpTo sets each bit up to which, itself included, an odd number of bits is set.
func oddUpTo(x uint64) uint64 {
	x ^= x << 1
	x ^= x << 2
	x ^= x << 4
	x ^= x << 8
	x ^= x << 16
	return x ^ x<<32
}
