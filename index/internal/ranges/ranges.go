// Package ranges indexes ranges of addresses and of AS numbers, which may overlap
// in any way. It answers lookups, and the relation searches of RFC 9910.
package ranges

import (
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

// levelCount covers 0 to 32 host bits of a four-byte span, and 0 to 128 of an IPv6 one.
const levelCount = 33 + 129

func levelOf(width, hostBits int) int {
	if width == 4 {
		return hostBits
	}
	return 33 + hostBits
}

// Index is frozen, immutable and safe for concurrent use. Each range is filed
// under the smallest CIDR block around it, so those that contain a query are
// under the blocks around the query: one seek for each size of block in use.
type Index struct {
	byBlock *tree.Tree // level, start, end descending
	byStart *tree.Tree // width, start, end descending
	levels  [levelCount]level
}

// Writer is the one changing version of an Index. It is for one goroutine, which
// enters each object in its Trees and counts it with Tally.
type Writer struct {
	byBlock, byStart *tree.Writer
	levels           [levelCount]level
	frozen           *Index
}

// Objects has the objects that were entered.
type Objects interface {
	tree.Items
	Key(item uint32) string
}

// level counts the ranges under the blocks of one size.
type level struct{ ranges, unaligned int32 }

// NewWriter returns an empty index.
func NewWriter(g tree.Geometry) *Writer {
	keyedBy := func(group func(span) int) *tree.Writer {
		return tree.NewWriter(g, tree.Spec{Subject: rdap.Span, Key: func(dst []byte, from tree.Items, item uint32) []byte {
			r := from.Value(item, rdap.Span)
			if r == "" {
				return dst
			}
			s := spanOf(rdap.Range(r))
			return ones(128).minus(s.last).append(spanKey(dst, group(s), s.first, s.width), s.width)
		}})
	}
	return &Writer{
		byBlock: keyedBy(func(s span) int { return levelOf(s.width, s.hostBits()) }),
		byStart: keyedBy(func(s span) int { return s.width }),
	}
}

func spanKey(dst []byte, group int, start number, width int) []byte {
	return start.append(append(dst, byte(group)), width)
}

// Tally counts a range in or out of its level. An empty one is ignored.
func (w *Writer) Tally(r string, growth int32) {
	if r == "" {
		return
	}
	s := spanOf(rdap.Range(r))
	level := &w.levels[levelOf(s.width, s.hostBits())]
	level.ranges += growth
	if !s.isBlock() {
		level.unaligned += growth
	}
}

// Trees returns the trees in which each object is to be entered.
func (w *Writer) Trees() []*tree.Writer { return []*tree.Writer{w.byBlock, w.byStart} }

// Freeze returns a copy that later writes leave alone. A nil Writer gives nil.
func (w *Writer) Freeze() *Index {
	if w == nil {
		return nil
	}
	if next := (Index{w.byBlock.Freeze(), w.byStart.Freeze(), w.levels}); w.frozen == nil || *w.frozen != next {
		w.frozen = new(next)
	}
	return w.frozen
}
