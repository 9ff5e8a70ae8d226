// Package text finds the items whose text matches a pattern with one wildcard.
package text

import (
	"slices"
	"strings"

	"github.com/rdapid/rdapid/index/internal/column"
	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

// Index is the frozen trees of one text field. It is immutable and safe for
// concurrent use. A prefix is an interval of the forward tree, a suffix one of
// the reversed tree, and a prefix with whole last labels, as in exam*.com, one
// of a zone tree.
type Index struct {
	forward, reversed *tree.Tree
	// zones[n] is ordered by the last n+1 labels and then the name. Only names have them.
	zones [2]*tree.Tree
	// ends is nil without Writer.KeepEnds.
	ends *column.Column
}

// Len returns the number of items that have a text.
func (x *Index) Len() int { return x.forward.Len() }

// Writer is the one changing version of an Index. It is for one goroutine, which
// enters items in its Trees.
type Writer struct {
	forward, reversed *tree.Writer
	zones             [2]*tree.Writer
	ends              *column.Column
}

// NewWriter returns an empty index of a field.
func NewWriter(g tree.Geometry, f rdap.Field) *Writer {
	newTree := func(key tree.KeyFunc, long bool) *tree.Writer {
		return tree.NewWriter(g, tree.Spec{Key: key, Subject: f, Sign: Signer(f), LongKeys: long})
	}
	forward := func(dst []byte, from tree.Items, item uint32) []byte {
		return AppendKey(dst, from.Value(item, f))
	}
	reversed := func(dst []byte, from tree.Items, item uint32) []byte {
		text := from.Value(item, f)
		dst = AppendKey(dst, text)
		if text != "" {
			slices.Reverse(dst[len(dst)-1-len(text) : len(dst)-1])
		}
		return dst
	}
	x := &Writer{forward: newTree(forward, false), reversed: newTree(reversed, true)}
	if f != rdap.NameText && f != rdap.UnicodeText && f != rdap.HostName {
		return x
	}
	for n := range x.zones {
		x.zones[n] = newTree(func(dst []byte, from tree.Items, item uint32) []byte {
			name := from.Value(item, f)
			if zone := lastLabels(name, n+1); zone != "" {
				dst = AppendKey(AppendKey(dst, zone[1:]), name)
			}
			return dst
		}, true)
	}
	return x
}

// AppendKey ends a text with a zero byte, so that no key starts with another.
func AppendKey(dst []byte, text string) []byte {
	if text == "" {
		return dst
	}
	return append(append(dst, text...), 0)
}

// lastLabels returns the last labels of a name with the dot before them, or
// nothing when there is no such dot.
func lastLabels(name string, labels int) string {
	at := len(name)
	for range labels {
		if at = strings.LastIndexByte(name[:at], '.'); at < 0 {
			return ""
		}
	}
	return name[at:]
}

// KeepEnds adds a column with a short signature of each item's text, to reject it
// unread during a scan of a tree whose entries carry that of another field.
func (x *Writer) KeepEnds() { x.ends = new(column.Column) }

// SetEnds gives the column of KeepEnds an item's text, or "" for none.
func (x *Writer) SetEnds(item uint32, text string) { x.ends.Set(item, signatureOf(text).ends()) }

// Trees returns the trees in which each item is to be entered.
func (x *Writer) Trees() []*tree.Writer {
	return slices.DeleteFunc([]*tree.Writer{x.forward, x.reversed, x.zones[0], x.zones[1]}, func(t *tree.Writer) bool { return t == nil })
}

// Freeze returns a copy that later writes leave alone.
func (x *Writer) Freeze() *Index {
	frozen := &Index{forward: x.forward.Freeze(), reversed: x.reversed.Freeze(), zones: [2]*tree.Tree{x.zones[0].Freeze(), x.zones[1].Freeze()}}
	if x.ends != nil {
		ends := x.ends.Freeze()
		frozen.ends = &ends
	}
	return frozen
}

// Above is above every byte that may follow a matched prefix.
const Above = "\xff"
