// Package rawjson walks JSON that is known to be valid and compact, without
// decoding or allocating. Input is validated once, at ingest; everything after
// that reads it through this package. Results alias the input.
package rawjson

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math/bits"

	"github.com/go-json-experiment/json/jsontext"
)

// StringEnd returns the offset just past the string that opens at data[i].
func StringEnd(data []byte, i int) int {
	for i++; i < len(data); i++ {
		// Eight bytes at a time, skip to the next quote or backslash.
		for ; i+8 < len(data); i += 8 {
			word := binary.LittleEndian.Uint64(data[i:])
			if found := lowestEqual(word, '"') | lowestEqual(word, '\\'); found != 0 {
				i += bits.TrailingZeros64(found) / 8
				break
			}
		}
		switch data[i] {
		case '"':
			return i + 1
		case '\\':
			i++
		}
	}
	return len(data)
}

// lowestEqual sets the top bit of the lowest byte that equals c. Bits above that mean nothing.
func lowestEqual(word uint64, c byte) uint64 {
	const eachByte = 0x0101010101010101
	word ^= eachByte * uint64(c)
	return (word - eachByte) &^ word & (eachByte << 7)
}

// End returns the offset just past the value that starts at data[i].
func End(data []byte, i int) int {
	depth := 0
	if i < len(data) && (data[i] == '{' || data[i] == '[') {
		if i, depth = skipBlocks(data, i); depth == 0 {
			return i
		}
	}
	for i < len(data) {
		switch data[i] {
		case '"':
			i = StringEnd(data, i)
			if depth == 0 {
				return i
			}
			continue
		case '{', '[':
			depth++
		case '}', ']':
			if depth == 0 {
				return i
			}
			if depth--; depth == 0 {
				return i + 1
			}
		case ',':
			if depth == 0 {
				return i
			}
		}
		i++
	}
	return i
}

// IsObject reports whether value is an object.
func IsObject(value []byte) bool { return len(value) > 1 && value[0] == '{' }

// IsArray reports whether value is an array.
func IsArray(value []byte) bool { return len(value) > 1 && value[0] == '[' }

// IsString reports whether value is a string.
func IsString(value []byte) bool { return len(value) > 1 && value[0] == '"' }

// Members yields each name, as written between its quotes, with its value.
// It yields nothing for a value that is not an object.
func Members(object []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		if !IsObject(object) {
			return
		}
		for i := 1; i < len(object)-1; {
			colon := StringEnd(object, i)
			if colon >= len(object) {
				return
			}
			end := End(object, colon+1)
			if !yield(object[i+1:colon-1], object[colon+1:end]) {
				return
			}
			i = end + 1
		}
	}
}

// Elements yields the elements of an array, and nothing for any other value.
func Elements(array []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		if !IsArray(array) {
			return
		}
		for i := 1; i < len(array)-1; {
			end := End(array, i)
			if !yield(array[i:end]) {
				return
			}
			i = end + 1
		}
	}
}

// Member returns the value of the named member, or nil.
func Member(object []byte, name string) []byte {
	for found, value := range Members(object) {
		if string(found) == name {
			return value
		}
	}
	return nil
}

// Element returns the nth element, from 0, or nil.
func Element(array []byte, n int) []byte {
	for value := range Elements(array) {
		if n == 0 {
			return value
		}
		n--
	}
	return nil
}

// Offset returns where inner starts in outer, from which it was sliced.
func Offset(outer, inner []byte) int { return cap(outer) - cap(inner) }

// Unquote returns the content of a string, or nil for any other value. It
// allocates only when the string has escapes.
func Unquote(value []byte) []byte {
	if !IsString(value) {
		return nil
	}
	if content := value[1 : len(value)-1]; bytes.IndexByte(content, '\\') < 0 {
		return content
	}
	// The only error is for a lone surrogate, which comes back as U+FFFD.
	content, _ := jsontext.AppendUnquote(nil, value)
	return content
}

// Text is Unquote as a string.
func Text(value []byte) string { return string(Unquote(value)) }

// AppendComma separates the next member or element from the last, if there is one.
func AppendComma(dst []byte) []byte {
	if n := len(dst); n == 0 || dst[n-1] == '[' || dst[n-1] == '{' {
		return dst
	}
	return append(dst, ',')
}

// AppendQuoted appends text as a JSON string. Invalid UTF-8 becomes U+FFFD.
func AppendQuoted(dst []byte, text string) []byte {
	dst, _ = jsontext.AppendQuote(dst, text)
	return dst
}
