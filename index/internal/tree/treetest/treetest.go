// Package treetest has what the tests of trees, and of the indexes made of them, share.
package treetest

import (
	"strconv"

	"github.com/rdapid/rdapid/index/internal/tree"
	"github.com/rdapid/rdapid/rdap"
)

// Geometry is so small that a few dozen entries split and merge blocks and sections.
var Geometry = tree.Geometry{BlockEntries: 6, SectionEntries: 16}

// Items has one value for each item, whatever the field. An item with "" does not exist.
type Items []string

// Value implements tree.Items.
func (s Items) Value(item uint32, _ rdap.Field) string { return s[item] }

// Key returns the item's number.
func (s Items) Key(item uint32) string { return strconv.Itoa(int(item)) }

// Limit implements tree.Numbers.
func (s Items) Limit() uint32 { return uint32(len(s)) }

// Has implements tree.Numbers.
func (s Items) Has(item uint32) bool { return s[item] != "" }

// Where returns, in order, the items whose values pass a test.
func (s Items) Where(test func(value string) bool) (items []uint32) {
	for item, value := range s {
		if value != "" && test(value) {
			items = append(items, uint32(item))
		}
	}
	return items
}
