package rdap

import (
	"slices"
	"testing"
)

// AddSortProperty appends a row to the table of fields, as a later release would,
// until the test ends. Its number is beyond what a word has bits for.
func AddSortProperty(t *testing.T) {
	const number = 200
	before := fields
	fields = append(slices.Concat(fields, make([]fieldRow, number-len(fields))),
		dateRow("registrarExpirationDate", "registrar expiration"))
	sortFields = sortFieldsByClass()
	t.Cleanup(func() {
		fields = before
		sortFields = sortFieldsByClass()
	})
}
