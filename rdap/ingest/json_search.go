package ingest

import (
	"bytes"
	"regexp"
	"slices"
	"unsafe"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// maxHeldBytes bounds the results that wait for an rdapConformance member at
// the end of their response.
const maxHeldBytes = 16 << 20

// searchResult is what an object inherits from the response around it.
type searchResult struct {
	class      rdap.Class
	extensions []string
}

// search is a saved search response that is being read.
type search struct {
	result    *searchResult
	declared  bool // rdapConformance came before the results
	held      []record
	heldBytes int
}

// startResults is given the response up to the bracket that opens its results.
func (f *framer) startResults(class rdap.Class, envelope []byte) {
	if f.search == nil {
		f.search = &search{result: &searchResult{}}
		f.search.result.extensions, f.search.declared = declaredExtensions(append(slices.Clip(envelope), "]}"...))
	}
	f.search.result = &searchResult{class: class, extensions: f.search.result.extensions}
}

// pass hands a record on, unless it must wait for its response's extensions.
func (f *framer) pass(r record) {
	r.source = f.source
	s := f.search
	if s == nil {
		f.put(r)
		return
	}
	r.result = s.result
	if s.declared || s.heldBytes > maxHeldBytes {
		f.releaseHeld()
		f.put(r)
		return
	}
	r.text = bytes.Clone(r.text)
	s.held = append(s.held, r)
	s.heldBytes += len(r.text) + int(unsafe.Sizeof(r))
}

func (f *framer) releaseHeld() {
	for _, r := range f.search.held {
		f.put(r)
	}
	f.search.held = nil
}

func (f *framer) endSearch(line int, envelope []byte) {
	s := f.search
	if extensions, _ := declaredExtensions(envelope); !s.declared && len(extensions) > 0 {
		if len(s.held) == 0 {
			f.warning(line, "the results do not inherit %q: rdapConformance follows more than %d MiB of them; move it to the front",
				excerpt(extensions[0]), maxHeldBytes>>20)
		}
		for _, r := range s.held {
			r.result.extensions = extensions
		}
	}
	f.releaseHeld()
	f.search = nil
}

// declaredExtensions reads the rdapConformance member of a response.
func declaredExtensions(response []byte) (extensions []string, found bool) {
	text, err := compact(nil, response)
	if err != nil {
		return nil, false
	}
	conformance := rawjson.Member(text, "rdapConformance")
	extensions, _ = addExtensions(nil, conformance)
	return extensions, conformance != nil
}

var resultPath = regexp.MustCompile(`^\$(\.\w+SearchResults|\[['"]\w+SearchResults['"]\])\[(\d+|\*)\]`)

// rebaseRedactions makes the paths of a result's "redacted" member start at
// the result, which is now the root.
func rebaseRedactions(redacted []byte) []byte {
	return mapElements(redacted, func(entry []byte) []byte {
		return mapMembers(entry, func(name, value []byte) []byte {
			path := rawjson.Text(value)
			if !bytes.HasSuffix(name, []byte("Path")) || !resultPath.MatchString(path) {
				return value
			}
			return quoted(resultPath.ReplaceAllLiteralString(path, "$"))
		})
	})
}
