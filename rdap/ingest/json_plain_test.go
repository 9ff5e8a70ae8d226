package ingest

import (
	"math/rand/v2"
	"strings"
	"testing"
)

const plainSample = `{"a":"x\n\"ü","b":[0,10,true,false,null,[],{}],"c":{"a":"0123456789abcdef","ab":{"ipSearchResults":[]}},"":""}`

// wantNoMoreThanTheFullPath returns whether the text was taken for plain.
func wantNoMoreThanTheFullPath(t *testing.T, text string) bool {
	t.Helper()
	padded := []byte(text + "\n        ")
	length := new(plainScanner).length(padded)
	if length == 0 {
		return false
	}
	s := scanner{findResults: true}
	stop := s.scan(padded)
	compacted, err := compact(nil, padded[:length])
	if stop != scanClosed || s.at != length || s.tooDeep || err != nil || string(compacted) != text[:length] {
		t.Fatalf("%q is taken for plain up to %d, but the scanner gives %v at %d, and compact %q, %v", text, length, stop, s.at, compacted, err)
	}
	return true
}

func TestWhatIsPlain(t *testing.T) {
	nested := func(depth int) string {
		return `{"a":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}"
	}
	for text, want := range map[string]bool{
		plainSample: true, "{}": true, nested(maxDepth): true, nested(maxDepth + 1): false,
		`{"a": 1}`: false, `{"a":01}`: false, `{"a":1.5}`: false, `{"a":1,}`: false, `{"a":[1,]}`: false, `{"a":1`: false,
		`{"a":1,"a":2}`: false, `{"\/":1}`: false, `{"a":"\ud800"}`: false, `{"a":"\x"}`: false, "{\"a\":\"\t\"}": false,
		"{\"a\":\"\xff\"}": false, `{"domainSearchResults":[]}`: false,
	} {
		if got := wantNoMoreThanTheFullPath(t, text); got != want {
			t.Errorf("%q is plain: %v", text, got)
		}
	}
}

func TestPlainScannerAgreesWithTheFullPathOnSpoiltText(t *testing.T) {
	const alphabet = "\"\\{}[],: \n\x00\x1e\x1f\x7f\xa2\xdc\xff01ab-.eu"
	r := rand.New(rand.NewPCG(1, 2))
	for range 30_000 {
		text := plainSample
		for range 1 + r.IntN(2) {
			at, c := 1+r.IntN(len(text)-1), r.IntN(len(alphabet))
			text = text[:at] + alphabet[c:c+r.IntN(2)] + text[at+r.IntN(2):]
		}
		wantNoMoreThanTheFullPath(t, text)
	}
}
