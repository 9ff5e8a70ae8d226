//go:build !amd64

package rawjson

func skipBlocks(_ []byte, start int) (i, depth int) { return start + 1, 1 }
