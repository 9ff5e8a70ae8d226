package ingest

import "strings"

// rpslID numbers the held objects from 1, in the order of the input. 0 is none.
type rpslID uint32

// rpslObject is an object of a class that is served. It has no pointers: every
// collection during a load would follow those of millions of objects.
type rpslObject struct {
	span span // of a network, of AS numbers, or of a reverse domain
	line int
	// file and chunk index rpslHeld's sources and texts.
	file, chunk, start, end uint32

	parent rpslID // the smallest network around a network or a reverse domain
	abuse  rpslID // the object whose abuse-c applies: itself, or after linking its organisation or a network around it

	class      rpslAttribute
	hasOrg     bool
	ofRegistry bool // a regional registry maintains it
	tooDeep    bool
}

const (
	rpslBlockObjects = 1024
	rpslChunkBytes   = 1 << 20
)

// rpslHeld keeps objects and their text in bulk. One goroutine fills it, and
// after that any number may read it.
type rpslHeld struct {
	count   rpslID
	blocks  [][]rpslObject // all but the last are full
	texts   []string       // the last is filling's
	filling strings.Builder
	sources []*source
}

// keepText copies the text of an object that may then be added.
func (h *rpslHeld) keepText(o *rpslObject, text []byte) {
	if h.filling.Cap()-h.filling.Len() < len(text) {
		size := max(len(text), min(rpslChunkBytes, 2*h.filling.Cap()))
		h.filling.Reset()
		h.filling.Grow(size)
		h.texts = append(h.texts, "")
	}
	o.chunk, o.start = uint32(len(h.texts)-1), uint32(h.filling.Len())
	h.filling.Write(text)
	h.texts[o.chunk], o.end = h.filling.String(), uint32(h.filling.Len())
}

// nextID is the number that keep will give.
func (h *rpslHeld) nextID() rpslID { return h.count + 1 }

func (h *rpslHeld) keep(o rpslObject, from *source) {
	if len(h.sources) == 0 || h.sources[len(h.sources)-1] != from {
		h.sources = append(h.sources, from)
	}
	o.file = uint32(len(h.sources) - 1)
	if h.count%rpslBlockObjects == 0 {
		h.blocks = append(h.blocks, make([]rpslObject, 0, min(h.count, rpslBlockObjects)))
	}
	last := &h.blocks[len(h.blocks)-1]
	*last = append(*last, o)
	h.count++
}

// object returns a pointer that is valid until the next keep.
func (h *rpslHeld) object(id rpslID) *rpslObject {
	return &h.blocks[(id-1)/rpslBlockObjects][(id-1)%rpslBlockObjects]
}

func (h *rpslHeld) textOf(o *rpslObject) rpslText { return rpslText(h.texts[o.chunk][o.start:o.end]) }

func (h *rpslHeld) sourceOf(o *rpslObject) *source { return h.sources[o.file] }
