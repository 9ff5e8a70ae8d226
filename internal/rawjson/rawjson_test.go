package rawjson_test

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"strings"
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

func TestEndAtEveryAlignment(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var escapesIn100 int
	var draw func(depth int) any
	draw = func(depth int) any {
		var text strings.Builder
		for range random.IntN(12) {
			from := []string{"a", "[", "]", "{", "}", "ݻ", strings.Repeat("]", 70)}
			if random.IntN(100) < escapesIn100 {
				from = []string{`"`, `\`, "\x02"}
			}
			text.WriteString(from[random.IntN(len(from))])
		}
		switch kind := random.IntN(4); {
		case depth == 0 || kind == 0:
			return text.String()
		case kind == 1:
			return map[string]any{text.String(): draw(depth - 1), "n": 1}
		}
		return []any{draw(depth - 1), []any{}, draw(depth - 1)}
	}
	for i := range 3000 {
		escapesIn100 = []int{0, 1, 20}[i%3]
		value, _ := json.Marshal(draw(4))
		for _, after := range []string{"", `,"]]}}",[` + strings.Repeat("]", 70), `,"\\"` + strings.Repeat("]", 70)} {
			if got := rawjson.End([]byte("["+string(value)+after), 1); got != 1+len(value) {
				t.Fatalf("%s ends at %d, not %d", value, len(value), got-1)
			}
		}
	}
}
