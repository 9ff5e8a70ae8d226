package render

import (
	"context"
	"math"
	"slices"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/concat"
	"github.com/rdapid/rdapid/internal/outline"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/rdap"
)

// Registry finds the targets of references.
type Registry interface {
	// Fetch fills into with the entities and then the nameservers that have exactly
	// these keys, and with the zero Record for each that is not stored. It keeps no key.
	Fetch(ctx context.Context, entities, nameservers []string, into []index.Record) error
}

// source is an object that an answer is made from.
type source struct {
	record     index.Record
	json, self string
	// form is empty for an object without an outline, which then has no edges or targets.
	form outline.Form
	// edges has the start and the end in json of each hole.
	edges []uint32
	// targets has an index of sources.found for each reference, once they are fetched.
	targets []int32
}

// none stands for the index of a source.
const none = -1

// sources are the objects of one answer that are to be edited, and then their
// targets, each once. Their strings and slices lie in buffers that only grow until reset.
type sources struct {
	list        []source
	firstTarget int
	// known numbers the distinct keys. found has each one's place in list.
	known keyNumbers
	found []int32
	// pending has the keys that are still to be fetched, and numbers what known has for them.
	pending [2][]string
	numbers [2][]int32

	selfLink func(index.Record) []string
	copier   index.Copier
	records  []index.Record
	text     []byte
	edges    []uint32
	targets  []int32
}

func sideOf(class rdap.Class) int {
	if class == rdap.Nameserver {
		return 1
	}
	return 0
}

func (s *sources) reset(selfLink func(index.Record) []string) {
	s.known.reset()
	clear(s.list)
	clear(s.records)
	s.list, s.records, s.found, s.selfLink = s.list[:0], s.records[:0], s.found[:0], selfLink
	s.text, s.edges, s.targets = s.text[:0], s.edges[:0], s.targets[:0]
}

func (s *sources) add(record index.Record) int32 {
	s.list, s.records = append(s.list, source{record: record}), append(s.records, record)
	return int32(len(s.list) - 1)
}

// load unpacks the sources from first on, until there are more than maxBytes. It returns where it stopped.
func (s *sources) load(first, maxBytes int) int {
	s.copier.Reset(s.records[first:])
	for i := first; i < len(s.list); i++ {
		if i > first && len(s.text) > maxBytes {
			return i
		}
		src, start := &s.list[i], len(s.text)
		s.text = s.copier.AppendNext(s.text)
		src.json, src.self = packed.String(s.text[start:]), s.linkTo(src.record)
		if o, _ := src.record.Outline(); o.Form != "" {
			start := len(s.edges)
			s.edges = o.AppendEdges(s.edges)
			src.form, src.edges = o.Form, s.edges[start:]
		}
	}
	return len(s.list)
}

func (s *sources) linkTo(record index.Record) string {
	start := len(s.text)
	s.text = concat.Append(s.text, s.selfLink(record))
	return packed.String(s.text[start:])
}

// fetchTargets asks once for each level, so that cache misses overlap and each other node is asked once.
func (s *sources) fetchTargets(ctx context.Context, registry Registry) error {
	s.firstTarget, s.records = len(s.list), s.records[:len(s.list)]
	for level, first := 0, 0; level < reference.Levels; level++ {
		for side := range s.pending {
			s.pending[side], s.numbers[side] = s.pending[side][:0], s.numbers[side][:0]
		}
		for ; first < len(s.list); first++ {
			s.noteReferences(&s.list[first])
		}
		count := len(s.pending[0]) + len(s.pending[1])
		if count == 0 {
			break
		}
		// The records arrive in the spare room, from which add closes them up.
		s.records = slices.Grow(s.records, count)
		fetched := s.records[first:][:count]
		if err := registry.Fetch(ctx, s.pending[0], s.pending[1], fetched); err != nil {
			return err
		}
		for _, numbers := range s.numbers {
			for i, number := range numbers {
				if fetched[i].Key() != "" {
					s.found[number] = s.add(fetched[i])
				}
			}
			fetched = fetched[len(numbers):]
		}
		s.load(first, math.MaxInt)
	}
	return nil
}

func (s *sources) noteReferences(src *source) {
	if src.form == "" {
		if src.record.Value(rdap.References) != "" {
			for _, key := range reference.All(src.record.Class(), bytesOf(src.json)) {
				s.want(key)
			}
		}
		return
	}
	start := len(s.targets)
	for i := range src.form.References() {
		class, hole := src.form.Reference(i)
		s.targets = append(s.targets, s.want(reference.KeyOf(class, bytesOf(src.json[src.edges[2*hole]:src.edges[2*hole+1]]))))
	}
	src.targets = s.targets[start:]
}

// want returns the number of a key.
func (s *sources) want(key reference.Key) int32 {
	number, isNew := s.known.add(key)
	if isNew {
		s.found = append(s.found, none)
	}
	if side := sideOf(key.Class); isNew && key.Name != "" {
		s.pending[side], s.numbers[side] = append(s.pending[side], key.Name), append(s.numbers[side], number)
	}
	return number
}

// target returns the source for a key's number, or nil if none is stored.
func (s *sources) target(number int32) *source {
	if s.found[number] == none {
		return nil
	}
	return &s.list[s.found[number]]
}

// find is target for a key.
func (s *sources) find(key reference.Key) *source {
	if number := s.known.find(key); number != none {
		return s.target(number)
	}
	return nil
}
