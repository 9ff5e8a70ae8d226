package packed

import (
	"bytes"
	"encoding/binary"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// Sharer decides whether a byte range of an object is worth a shared piece, and
// if so counts a use of that piece and returns its number.
type Sharer func(text []byte) (number uint32, shared bool)

// The shortest ranges worth offering to a Sharer. Glue is what lies between
// values: punctuation, member names and words such as "registration". It
// repeats in nearly every object, so it pays even when short.
const (
	minGlue      = 6
	minValue     = 24
	minContainer = 48
	maxWord      = 32
)

// An array of objects may be one of countless combinations of a few elements,
// so only a short one is offered whole.
const maxObjectArray = 640

type packer struct {
	record  []byte
	key     string
	share   Sharer
	json    []byte
	literal int // json[literal:done] waits to be written as it is
	done    int // json[:done] has been decided on
}

// Append appends an object in packed form. With no Sharer it uses no pieces.
func Append(dst []byte, object rdap.Object, revision uint64, share Sharer) Record {
	dst = binary.AppendUvarint(dst, revision)
	dst = binary.AppendUvarint(dst, uint64(object.LinksAt))
	dst = append(binary.AppendUvarint(dst, uint64(len(object.Key))), object.Key...)
	p := packer{record: dst, key: object.Key, share: share, json: object.JSON}
	for _, value := range object.Values {
		p.writeValue(value)
	}
	p.record = append(p.record, endOfValues)
	if share != nil {
		p.split()
	}
	p.done = len(p.json)
	p.flushLiteral()
	return p.record
}

func (p *packer) writeValue(value rdap.Value) {
	if value.Data == "" { // Its tag would be keyTag.
		return
	}
	p.record = append(p.record, byte(value.Field))
	if value.Data == p.key {
		p.record = append(p.record, keyTag)
		return
	}
	start := len(p.record)
	p.record = append(binary.AppendUvarint(p.record, uint64(len(value.Data))<<1), value.Data...)
	repeats := value.Field == rdap.Roles || value.Field == rdap.Extensions || value.Field == rdap.Statuses
	if p.share != nil && (repeats || len(value.Data) >= minValue) {
		if number, ok := p.share(p.record[len(p.record)-len(value.Data):]); ok {
			p.record = binary.AppendUvarint(p.record[:start], pieceTag(number))
		}
	}
}

func pieceTag(number uint32) uint64 { return uint64(number)<<1 | 1 }

// split offers each container whole, and goes inside those that are refused,
// where it parts the values from the glue.
func (p *packer) split() {
	json := p.json
	for i := 1; i < len(json)-1; {
		switch c := json[i]; {
		case c == '{', c == '[':
			i = p.offerContainer(i)
		case c == '"':
			i = p.offerString(i)
		case isDigit(c):
			end := rawjson.End(json, i)
			p.offerValue(i, end)
			i = end
		default:
			i++
		}
	}
	p.offer(len(json), minGlue)
}

func (p *packer) offerContainer(start int) (next int) {
	within := p.json
	if within[start] == '[' && within[start+1] == '{' {
		within = within[:min(len(within), start+maxObjectArray)]
	}
	if end := rawjson.End(within, start); end-start >= minContainer && end < len(within) {
		if number, ok := p.share(p.json[start:end]); ok {
			p.offer(start, minGlue)
			p.replace(end, pieceTag(number))
			return end
		}
	}
	return start + 1
}

func (p *packer) offerString(quote int) (next int) {
	next = rawjson.StringEnd(p.json, quote)
	start, end := quote+1, next-1
	if next >= len(p.json) || p.json[next] == ':' || isWord(p.json[start:end]) {
		return next
	}
	// Of a URL only the last segment is taken to vary.
	if text := p.json[start:end]; bytes.HasPrefix(text, []byte("http")) {
		start += bytes.LastIndexByte(text, '/') + 1
	}
	p.offerValue(start, end)
	return next
}

func (p *packer) offerValue(start, end int) {
	p.offer(start, minGlue)
	if string(p.json[start:end]) == p.key {
		p.replace(end, keyTag)
	} else {
		p.offer(end, minValue)
	}
}

// offer decides on json[done:end].
func (p *packer) offer(end, shortest int) {
	if end-p.done >= shortest {
		if number, ok := p.share(p.json[p.done:end]); ok {
			p.replace(end, pieceTag(number))
		}
	}
	p.done = end
}

// replace writes a tag in place of json[done:end].
func (p *packer) replace(end int, tag uint64) {
	p.flushLiteral()
	p.record = binary.AppendUvarint(p.record, tag)
	p.literal, p.done = end, end
}

func (p *packer) flushLiteral() {
	if literal := p.json[p.literal:p.done]; len(literal) > 0 {
		p.record = append(binary.AppendUvarint(p.record, uint64(len(literal))<<1), literal...)
	}
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

// isWord reports whether a string looks like the protocol's vocabulary.
func isWord(text []byte) bool {
	if string(text) == "4.0" { // the version of every jCard
		return true
	}
	for _, c := range text {
		if (c < 'a' || c > 'z') && c != ' ' && c != '/' && c != '+' {
			return false
		}
	}
	return len(text) <= maxWord
}
