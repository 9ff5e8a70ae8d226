package index

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

// mangle sets one random part of a value to something that a caller might pass by mistake.
func (d dice) mangle(v reflect.Value) {
	switch v.Kind() {
	case reflect.Struct:
		if field := v.Field(d.IntN(v.NumField())); field.CanSet() {
			d.mangle(field)
		}
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		d.mangle(v.Elem())
	case reflect.Slice:
		v.Set(reflect.AppendSlice(reflect.Zero(v.Type()), v))
		if d.IntN(4) == 0 {
			v.SetLen(d.IntN(v.Len() + 1))
			return
		}
		if v.Len() == 0 || d.IntN(4) == 0 {
			v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
		}
		d.mangle(v.Index(d.IntN(v.Len())))
	case reflect.String:
		s := v.String()
		v.SetString(pick(d, "", "\x00", "\xff", "a", s[:len(s)/2], s+s, s+"\x00", "\xff\xff\xff\xff\x00\x00\x00\x00", strings.Repeat("z", 32), string(rdap.Down)))
	case reflect.Uint8:
		v.SetUint(pick(d, d.Uint64N(6), d.Uint64N(45), '"', '{', ']', ' ', 255))
	case reflect.Int:
		v.SetInt(pick[int64](d, -1, 0, 3, 1<<31-1))
	case reflect.Bool:
		v.SetBool(!v.Bool())
	}
}

func mangled[T any](d dice, value T) T {
	for range 1 + d.IntN(3) {
		d.mangle(reflect.ValueOf(&value).Elem())
	}
	return value
}

func read(records ...Record) {
	var c Copier
	c.Reset(records)
	for _, r := range records {
		_, _, _, _, _ = r.Revision(), r.LinksAt(), r.Locator(), r.Object().AppendPortable(nil), c.AppendNext(nil)
		_, _ = r.MarshalBinary()
		r.Position(rdap.Sort{{Field: 0}, {Field: rdap.Name}, {Field: 255}})
	}
	c.AppendNext(nil)
}

func TestMistakenValuesNeitherPanicNorDamageTheIndex(t *testing.T) {
	for seed := range uint64(10) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			d, class := newDice(seed), rdap.Class(seed%5)
			x, b := new(Index), &Builder{store: newStore(tinyGeometry)}
			x.EnableReverseSearch()
			for range 200 {
				b.Add(mangled(d, d.object(class)), 1)
			}
			if x.Replace(b, 1); b.Err() == nil {
				t.Error("the Builder took every object")
			}
			for revision := range uint64(400) {
				valid := d.object(class)
				if err := valid.Validate(); err != nil {
					t.Fatal(err)
				}
				_, _ = rdap.NewObject(mangled(d, class), mangled(d, valid.JSON), nil)
				x.Apply(Batch{revision + 2, []rdap.Change{mangled(d, rdap.Change{Object: valid})}})
				for _, view := range []*View{x.View(), {}} {
					query := mangled(d, d.query(class))
					page, _ := view.Search(t.Context(), query)
					lookup, _ := rdap.ParseLookup(mangled(d, class), pick(d, valid.Key, "192.0.2.1", "7"))
					found, _ := view.Lookup(mangled(d, lookup))
					read(append(page.Records, found)...)
					query.Sort.Compare(rdap.Position{}, found.Position(query.Sort))
					lookup.Shard(mangled(d, 2))
				}
			}
			checkStore(t, x.store)
			read(slices.Collect(x.View().All(class))...)
		})
	}
}

func TestADamagedRecordIsRefusedOrReadable(t *testing.T) {
	const document = `{"ldhName":"a.test","links":[],"entities":[{"handle":"A","roles":["registrant"],"rdapid_ref":true}]}`
	record, _ := tinyIndex(object(rdap.Domain, document)).View().Get(rdap.Domain, "a.test")
	sound, refused := must(record.MarshalBinary()), 0
	for at := range sound {
		for value := range 256 {
			damaged := slices.Clone(sound)
			damaged[at] = byte(value)
			if record.UnmarshalBinary(damaged) != nil {
				refused++
			}
			_, _ = record.Outline()
			read(record)
		}
	}
	if refused == 0 {
		t.Error("no damage was noticed")
	}
}

func TestAnEmptyValueIsNoValue(t *testing.T) {
	network := rdap.Object{Class: rdap.Network, Key: "ba", JSON: []byte("{}"), Values: []rdap.Value{{Field: rdap.Span}}}
	if record, found := tinyIndex(network).View().Get(rdap.Network, "ba"); !found || record.Value(rdap.Span) != "" {
		t.Errorf("found is %t, and the range %q", found, record.Value(rdap.Span))
	}
}

func TestAnyNumberMayBePassedAsAClassOrField(t *testing.T) {
	view := tinyIndex(object(rdap.Domain, `{"ldhName":"a.test"}`)).View()
	for n := range 256 {
		class, field := rdap.Class(n), rdap.Field(n)
		_, _, _, _ = class.String(), class.Plural(), class.ObjectClassName(), class.ResultsMember()
		_, _, _, _ = field.Name(), field.Width(), field.JSONPath(class), rdap.TextFields(class)
		_, _ = rdap.ParseSearch(class, "name", "a")
		_, _ = rdap.ParseRelation(class, rdap.Up, "7", "")
		_, found := view.Get(class, "a.test")
		if found != (n == 0) || (view.Len(class) == 1) != found || len(slices.Collect(view.All(class))) != view.Len(class) {
			t.Errorf("class %d: found %t among %d", n, found, view.Len(class))
		}
		if _, err := rdap.ParseSort(class, "registrationDate"); (err == nil) != (n < classCount) || (err == nil) != (rdap.DefaultSort(class) != nil) {
			t.Errorf("a sort of class %d: %v", n, err)
		}
		if _, err := rdap.ParseContact(field, "a"); (err == nil) != slices.Contains(rdap.ContactFields(), field) {
			t.Errorf("a reverse search by field %d: %v", n, err)
		}
	}
}

func TestASortOfAnotherClassIsAnError(t *testing.T) {
	query := rdap.Query{Class: rdap.Domain, Sort: must(rdap.ParseSort(rdap.Entity, "fn")), Limit: 1}
	if _, err := New().View().Search(t.Context(), query); err == nil || !strings.Contains(err.Error(), "(fn) is not a sort property; domains sort by name") {
		t.Fatal(err)
	}
}

func TestASecondReleaseSparesTheNextPage(t *testing.T) {
	view := tinyIndex(object(rdap.Domain, `{"ldhName":"a.test"}`)).View()
	query := rdap.Query{Filter: must(rdap.ParseSearch(rdap.Domain, "name", "*")), Limit: 1}
	first := must(view.Search(t.Context(), query))
	first.Release()
	next := must(view.Search(t.Context(), query))
	if first.Release(); next.Records[0].Key() != "a.test" {
		t.Fatal("it was cleared")
	}
}

type yieldFunc func()

func (f yieldFunc) Yield() { f() }

func TestALongSearchYieldsAndThenSeesItsContext(t *testing.T) {
	var objects []rdap.Object
	for i := range 1000 {
		objects = append(objects, object(rdap.Domain, fmt.Sprintf(`{"ldhName":"d%d.test"}`, i)))
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	query := rdap.Query{Filter: must(rdap.ParseSearch(rdap.Domain, "name", "*")), Sort: rdap.DefaultSort(rdap.Domain), Limit: 1000}
	if _, err := tinyIndex(objects...).View().SearchYielding(ctx, query, yieldFunc(cancel)); err == nil {
		t.Fatal("it ran to the end")
	}
}
