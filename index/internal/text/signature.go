package text

import (
	"slices"

	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

const (
	codeBits  = 6
	headChars = 5
	tailChars = 10
	// maxLength is the greatest length that the low bits of a tail can tell.
	maxLength = 1<<(64-tailChars*codeBits) - 1
)

// signature has the first and last characters of a text, and its length, in
// the top bits of two words. An entry carries one, so a scan can reject, and
// for most patterns accept, an object without reading it.
type signature struct{ head, tail uint64 }

// exactChars have a code each. Other bytes share the remaining codes, and 0 is
// for no character.
const exactChars = "abcdefghijklmnopqrstuvwxyz0123456789-._ "

var codes = func() (codes [256]uint64) {
	const firstShared = len(exactChars) + 1
	for c := range codes {
		codes[c] = uint64(firstShared + c%(1<<codeBits-firstShared))
	}
	for i := range len(exactChars) {
		codes[exactChars[i]] = uint64(i + 1)
	}
	return codes
}()

func signatureOf(text string) signature {
	s := signature{tail: uint64(min(len(text), maxLength))}
	for i := range min(len(text), headChars) {
		s.head |= codes[text[i]] << (64 - codeBits*(i+1))
	}
	for i := range min(len(text), tailChars) {
		s.tail |= codes[text[len(text)-1-i]] << (64 - codeBits*(i+1))
	}
	return s
}

// Signer returns the tree.Spec.Sign for a text field.
func Signer(f rdap.Field) func(from tree.Items, item uint32) (head, tail uint64) {
	return func(from tree.Items, item uint32) (head, tail uint64) {
		s := signatureOf(from.Value(item, f))
		return s.head, s.tail
	}
}

// Filter tests signatures against a pattern. The zero Filter passes everything.
type Filter struct {
	mask, want signature
	shortest   uint64
	exact      bool
}

func topChars(n int) uint64 { return ^(^uint64(0) >> (codeBits * n)) }

func filterOf(c rdap.Condition) Filter {
	p := c.Pattern
	s := Filter{mask: signature{topChars(min(len(p.Prefix), headChars)), topChars(min(len(p.Suffix), tailChars))}}
	s.want = signature{signatureOf(p.Prefix).head, signatureOf(p.Suffix).tail & s.mask.tail}
	if p.Suffix != "" {
		s.shortest = uint64(min(len(p.Prefix)+len(p.Suffix), maxLength))
	}
	s.exact = p.Wild && len(p.Prefix) <= headChars && len(p.Suffix) <= tailChars && p.Prefix+p.Suffix != ""
	for _, char := range []byte(p.Prefix + p.Suffix) {
		s.exact = s.exact && codes[char] <= uint64(len(exactChars))
	}
	// In any text but an A-label name a combining mark may follow the prefix.
	s.exact = s.exact && (p.Prefix == "" || c.Field == rdap.NameText || c.Field == rdap.HostName)
	return s
}

// Exact reports whether whatever passes matches.
func (s *Filter) Exact() bool { return s.exact }

// RejectsAny reports whether the filter is worth applying.
func (s *Filter) RejectsAny() bool { return s.mask != signature{} }

// RulesOut reports whether a block's summary shows that none of it passes.
func (s *Filter) RulesOut(b tree.Block) bool {
	set, cleared := uint32(s.want.head>>32), uint32((s.mask.head&^s.want.head)>>32)
	anySet, anyClear := b.HeadBits()
	return set&^anySet|cleared&^anyClear != 0
}

// ends is the head and the start of the tail in one word.
func (s signature) ends() uint64 { return s.head | s.tail>>32 }

// Select returns the positions from..to of a block that pass, in the room of passed.
func (s *Filter) Select(passed []uint16, b tree.Block, from, to int) []uint16 {
	heads, tails := b.Items()[:to], b.Tails()[:to]
	if s.mask.head == 0 && s.mask.tail != 0 {
		return find(passed, tails, from, s.mask.tail, s.want.tail)
	}
	passed = find(passed, heads, from, s.mask.head, s.want.head)
	if s.mask.tail == 0 {
		return passed
	}
	kept := passed[:0]
	for _, i := range passed {
		if tails[i]&s.mask.tail == s.want.tail && tails[i]&maxLength >= s.shortest {
			kept = append(kept, i)
		}
	}
	return kept
}

// find returns each i, starting at from, for which words[i]&mask == want. It
// overwrites room, or grows it.
func find(room []uint16, words []uint64, from int, mask, want uint64) []uint16 {
	room, found := slices.Grow(room[:0], len(words))[:len(words)], 0
	for i := from; i < len(words); i++ {
		if words[i]&mask == want {
			room[found] = uint16(i)
			found++
		}
	}
	return room[:found]
}
