package index

import (
	"slices"

	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

// lastOriginalSort is the last sort property of the first release.
const lastOriginalSort = rdap.City

// addedSorts are the sort properties of a class that came later. An object in a
// log or a snapshot, or from an older node, may have been read before they
// existed. So one that has no value for them is read again as it enters the index.
type addedSorts []rdap.Field

func addedSortsOf(class rdap.Class) addedSorts {
	return slices.DeleteFunc(rdap.SortFields(class), func(f rdap.Field) bool { return f <= lastOriginalSort })
}

// complete returns the object with any values that it lacked, and whether it lacked some.
func (a addedSorts) complete(object rdap.Object) (rdap.Object, bool) {
	if !slices.ContainsFunc(a, func(f rdap.Field) bool { return object.Value(f) == "" }) {
		return object, false
	}
	fresh, err := rdap.NewObject(object.Class, object.JSON, nil)
	if err != nil {
		return object, false // What was accepted once stays, and sorts as if without a value.
	}
	had := len(object.Values)
	for _, value := range fresh.Values {
		if slices.Contains(a, value.Field) && object.Value(value.Field) == "" {
			at := slices.IndexFunc(object.Values, func(v rdap.Value) bool { return v.Field > value.Field })
			if at < 0 {
				at = len(object.Values)
			}
			object.Values = slices.Insert(slices.Clip(object.Values), at, value)
		}
	}
	return object, len(object.Values) > had
}

// completeAll repacks the records of a table, not yet indexed, that lack values.
func (a addedSorts) completeAll(w *tableWriter) {
	if len(a) == 0 {
		return
	}
	lacksValue := func(record packed.Record) bool {
		return slices.ContainsFunc(a, func(f rdap.Field) bool { return record.Value(f, w.pieces) == "" })
	}
	for item := range w.records.Limit() {
		if old := w.record(item); lacksValue(old) {
			if object, changed := a.complete(old.Object(w.class, w.pieces)); changed {
				w.recordStore.Put(item, w.pieceStore.Pack(object, old.Revision()))
				w.pieceStore.Forget(old)
			}
		}
	}
}
