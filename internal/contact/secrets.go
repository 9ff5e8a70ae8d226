package contact

import (
	"bytes"
	"net/url"
	"slices"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// minSecretLength keeps a value such as "US" from matching inside every link.
const minSecretLength = 4

// Secrets are the strings in hidden values, which a link or a label may repeat.
type Secrets [][]byte

// Add notes the strings in a value, but for those that the raw handle shows anyway.
func (s *Secrets) Add(value, handle []byte) {
	for element := range rawjson.Elements(value) {
		s.Add(element, handle)
	}
	if secret := bytes.TrimPrefix(rawjson.Unquote(value), []byte("tel:")); len(secret) >= minSecretLength && !bytes.Contains(handle, secret) {
		*s = append(*s, secret)
	}
}

// AreIn reports whether a string, or one in an object, repeats a secret.
func (s Secrets) AreIn(value []byte) bool {
	for _, member := range rawjson.Members(value) {
		if s.AreIn(member) {
			return true
		}
	}
	text := rawjson.Unquote(value)
	if bytes.IndexByte(text, '%') >= 0 || bytes.IndexByte(text, '+') >= 0 {
		if unescaped, err := url.QueryUnescape(string(text)); err == nil && s.areRepeatedIn([]byte(unescaped)) {
			return true
		}
	}
	return s.areRepeatedIn(text)
}

func (s Secrets) areRepeatedIn(text []byte) bool {
	return slices.ContainsFunc(s, func(secret []byte) bool { return bytes.Contains(text, secret) })
}
