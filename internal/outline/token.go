package outline

import "bytes"

// A Token stands for text that is filled in later. It is an escape, which valid
// JSON never holds, then its kind, and its number in three bytes that are no
// punctuation. So edits of JSON pass it on like any other part of a string.
type Token struct {
	Kind   Kind
	Number int
}

// Kind says what a token stands for. Other packages may add kinds in upper case.
type Kind byte

// The first three are holes, with Token.Hole as their number.
const (
	// Text is the end of a string's content.
	Text Kind = 't'
	// Values is one or more values in a row. It is written as a string, whose quotes are part of it.
	Values Kind = 'v'
	// Members is one or more members in a row. It is written as a member with the value 0.
	Members Kind = 'm'
	// Between an Echo and the next EndEcho is what stands for a value that the string
	// around them repeats, so that a search for that value finds it. It is not served.
	Echo    Kind = 'e'
	EndEcho Kind = 'f'
)

const (
	escape    = 1
	tokenSize = 5
	holeBits  = 14

	// MaxNumber is the highest Token.Number.
	MaxNumber = 1<<21 - 1
	// MaxSources is how many forms the tokens of one text can tell apart.
	MaxSources = (MaxNumber + 1) >> holeBits
)

// Hole returns the source that was given to Form.AppendText, and the hole's number in it.
func (t Token) Hole() (source, hole int) { return t.Number >> holeBits, t.Number % (1 << holeBits) }

// Append appends the token.
func (t Token) Append(dst []byte) []byte {
	return append(dst, escape, byte(t.Kind), 0x80|byte(t.Number>>14), 0x80|byte(t.Number>>7), 0x80|byte(t.Number))
}

// Wrapping returns what stands before and after a token, and is replaced with it.
func (k Kind) Wrapping() (before, after string) {
	switch k {
	case Values:
		return `"`, `"`
	case Members:
		return `"`, `":0`
	}
	return "", ""
}

// Cut slices text around its first token, whose Kind is 0 if there is none.
func Cut(text []byte) (before []byte, t Token, after []byte) {
	at := bytes.IndexByte(text, escape)
	if at < 0 || at+tokenSize > len(text) {
		return text, Token{}, nil
	}
	number := int(text[at+2]&0x7f)<<14 | int(text[at+3]&0x7f)<<7 | int(text[at+4]&0x7f)
	return text[:at], Token{Kind(text[at+1]), number}, text[at+tokenSize:]
}
