package rdap

import (
	"fmt"
	"slices"
	"strings"
)

// SortKey is one property of an order.
type SortKey struct {
	Field      Field
	Descending bool
}

// Sort is a total order: its keys in turn, a missing value last in either
// direction, and then the object's key. It includes the class's default
// property, which ParseSort adds at the end.
type Sort []SortKey

// Position is an object's place in an order.
type Position struct {
	// Values has one for each key of the Sort; "" is a missing value.
	Values []string
	Key    string
}

// DefaultSort returns the order of a search that asks for none.
func DefaultSort(c Class) Sort {
	if !c.known() {
		return nil
	}
	return Sort{{Field: sortFields[c][0]}}
}

// ParseSort reads a sort parameter (RFC 8977 §2.3). An empty one is an error.
func ParseSort(c Class, text string) (Sort, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	order := make(Sort, 0, 3)
	for item := range strings.SplitSeq(text, ",") {
		name, direction, directed := strings.Cut(item, ":")
		field, known := sortFieldNamed(c, name)
		descending := strings.EqualFold(direction, "d")
		switch {
		case !known:
			return nil, sortError(c, "%.100q is not a sort property", name)
		case order.has(field):
			return nil, sortError(c, "the sort property %q is repeated", field.Name())
		case directed && !descending && !strings.EqualFold(direction, "a"):
			return nil, sortError(c, "%.100q is not a sort direction: write :a or :d", direction)
		}
		order = append(order, SortKey{field, descending})
	}
	if fallback := sortFields[c][0]; !order.has(fallback) {
		order = append(order, SortKey{Field: fallback})
	}
	return order, nil
}

func sortFieldNamed(c Class, name string) (Field, bool) {
	if strings.EqualFold(name, "ldhName") || strings.EqualFold(name, "unicodeName") {
		name = Name.Name()
	}
	for _, f := range sortFields[c] {
		if strings.EqualFold(name, f.Name()) {
			return f, true
		}
	}
	return 0, false
}

func sortError(c Class, format, cause string) error {
	var names []string
	for _, f := range sortFields[c] {
		names = append(names, f.Name())
	}
	return fmt.Errorf(format+"; %s sort by %s", cause, c.Plural(), strings.Join(names, ", "))
}

func (s Sort) has(f Field) bool {
	return slices.ContainsFunc(s, func(key SortKey) bool { return key.Field == f })
}

// Compare orders two values of the key's property.
func (k SortKey) Compare(a, b string) int {
	// The empty string is the least, so turning the comparison puts it last.
	if k.Descending || a == "" || b == "" {
		return strings.Compare(b, a)
	}
	return strings.Compare(a, b)
}

func (p Position) value(i int) string {
	if i >= len(p.Values) {
		return ""
	}
	return p.Values[i]
}

// Compare orders two positions. Values that one lacks count as missing.
func (s Sort) Compare(a, b Position) int {
	for i, key := range s {
		if order := key.Compare(a.value(i), b.value(i)); order != 0 {
			return order
		}
	}
	return strings.Compare(a.Key, b.Key)
}
