package rawjson_test

import (
	"bytes"
	"encoding/json"
	"reflect"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// decode builds with the walker what encoding/json would.
func decode(value []byte) any {
	switch {
	case rawjson.IsObject(value):
		object := map[string]any{}
		for name, member := range rawjson.Members(value) {
			object[rawjson.Text([]byte(`"`+string(name)+`"`))] = decode(member)
		}
		return object
	case rawjson.IsArray(value):
		array := []any{}
		for element := range rawjson.Elements(value) {
			array = append(array, decode(element))
		}
		return array
	case rawjson.IsString(value):
		return rawjson.Text(value)
	}
	var scalar any
	_ = json.Unmarshal(value, &scalar)
	return scalar
}

func FuzzWalkEqualsDecode(f *testing.F) {
	for _, seed := range []string{`{}`, `[[],{},"",0]`, `{"a\"":"\\","b":[1.5,null,{"c":"]},\u00e9"}],"":true}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		var want any
		var compact bytes.Buffer
		if !jsontext.Value(input).IsValid() || json.Unmarshal(input, &want) != nil || json.Compact(&compact, input) != nil {
			return
		}
		if got := decode(compact.Bytes()); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %#v, want %#v", got, want)
		}
	})
}
