package api

import "strings"

// byteSet holds the bytes that may stand for themselves in some part of a URI. No set has
// a byte that JSON would escape, so a URI made here can be copied into a JSON string.
type byteSet [256]bool

const alphanumerics = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

var (
	hostBytes    = newByteSet("-._:[]")
	segmentBytes = newByteSet("-._~:@")
	pathBytes    = newByteSet("-._~:@/")
	queryBytes   = newByteSet("-._~:@/*,")
	uriBytes     = newByteSet("-._~:@/*,?!$&'()+;=")
)

func newByteSet(punctuation string) *byteSet {
	var set byteSet
	for _, b := range []byte(alphanumerics + punctuation) {
		set[b] = true
	}
	return &set
}

// span returns how many bytes at the start of text are in the set.
func (set *byteSet) span(text string) int {
	for i := range len(text) {
		if !set[text[i]] {
			return i
		}
	}
	return len(text)
}

// appendEscaped appends text with every other byte percent-encoded.
func (set *byteSet) appendEscaped(dst []byte, text string) []byte {
	const digits = "0123456789ABCDEF"
	for {
		n := set.span(text)
		if dst = append(dst, text[:n]...); n == len(text) {
			return dst
		}
		dst = append(dst, '%', digits[text[n]>>4], digits[text[n]&15])
		text = text[n+1:]
	}
}

// appendKeepingEscapes is appendEscaped for text that is already encoded, perhaps badly.
func (set *byteSet) appendKeepingEscapes(dst []byte, text string) []byte {
	for {
		before, after, found := strings.Cut(text, "%")
		if dst = set.appendEscaped(dst, before); !found {
			return dst
		}
		if dst = append(dst, '%'); len(after) < 2 || !isHex(after[0]) || !isHex(after[1]) {
			dst = append(dst, "25"...)
		}
		text = after
	}
}

func isHex(b byte) bool { return '0' <= b && b <= '9' || 'a' <= b|0x20 && b|0x20 <= 'f' }

// isHost reports whether text can be the host and port of a link.
func isHost(text string) bool {
	const longest = 254 + len(":65535")
	return text != "" && len(text) <= longest && hostBytes.span(text) == len(text)
}

// appendParameter appends "&name=value".
func appendParameter(dst []byte, name, value string) []byte {
	dst = append(append(append(dst, '&'), name...), '=')
	return queryBytes.appendEscaped(dst, value)
}
