package table

import "slices"

// row is a run of rows taken as one: a value for each column of the layout.
// The Builder fills it, and the writer only reads it, by field.
type row []value

// one returns the value of a field that is no list.
func (r row) one(s *shape, f field) string {
	if columns := s.columns[f]; len(columns) > 0 && len(r[columns[0]].items) > 0 {
		return r[columns[0]].items[0]
	}
	return ""
}

// list returns the items of all of a field's columns, each once. The caller must not change them.
func (r row) list(s *shape, f field) []string {
	columns := s.columns[f]
	if len(columns) == 1 && len(r[columns[0]].items) <= shortList {
		return r[columns[0]].items
	}
	var items []string
	seen := map[string]bool{}
	for _, c := range columns {
		for _, item := range r[c].items {
			if !seen[item] {
				items, seen[item] = append(items, item), true
			}
		}
	}
	return items
}

// describes reports whether any column of an embedded entity has a value.
func (r row) describes(s *shape) bool {
	return slices.ContainsFunc(s.all, func(c int) bool { return len(r[c].items) > 0 })
}
