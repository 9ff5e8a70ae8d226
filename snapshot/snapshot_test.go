package snapshot_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/snapshot"
)

func put(t testing.TB, class rdap.Class, format string, args ...any) rdap.Change {
	object, err := rdap.NewObject(class, fmt.Appendf(nil, format, args...), []string{"cidr0"})
	if err != nil {
		t.Fatal(err)
	}
	return rdap.Change{Object: object}
}

// sample has every class, shared pieces, and gaps where objects and pieces were deleted.
func sample(t testing.TB, domains int) *index.Index {
	var changes, deletes []rdap.Change
	for i := range domains {
		changes = append(changes, put(t, rdap.Domain, `{"ldhName":"d%d.test","links":[{"rel":"related","href":"https://registrar.test/d%[1]d.test"}],`+
			`"events":[{"eventAction":"registration","eventDate":"%d-01-02T03:04:05Z"}],"nameservers":[{"objectClassName":"nameserver","ldhName":"ns.host%d.test"}]}`, i, 2000+i%20, i%2))
		if i%2 == 0 {
			deletes = append(deletes, rdap.Change{Object: changes[i].Object, Delete: true})
		}
	}
	x := index.New()
	x.Apply(index.Batch{Revision: 3, Changes: changes}, index.Batch{Revision: 700, Changes: append(deletes,
		put(t, rdap.Domain, `{"ldhName":"xn--bcher-kva.test","entities":[{"roles":["registrar"]}]}`),
		put(t, rdap.Nameserver, `{"ldhName":"ns.host1.test","ipAddresses":{"v4":["192.0.2.1"],"v6":["2001:db8::1"]}}`),
		put(t, rdap.Entity, `{"handle":"E-1","vcardArray":["vcard",[["fn",{},"text","Ä"],["org",{},"text","O"],["email",{},"text","e@x.test"],`+
			`["tel",{"type":"voice"},"text","1"],["adr",{"cc":"SE"},"text",["","","","Ort","","","Land"]]]]}`),
		put(t, rdap.Network, `{"handle":"N","name":"Net","parentHandle":"P","status":["active"],"startAddress":"192.0.2.0","endAddress":"192.0.2.175"}`),
		put(t, rdap.Autnum, `{"startAutnum":64496,"endAutnum":64511}`),
	)}, index.Batch{Revision: 701})
	return x
}

type stored struct {
	rdap.Object
	revision uint64
}

func contents(v *index.View) (all []stored) {
	for _, class := range rdap.Classes() {
		for r := range v.All(class) {
			all = append(all, stored{r.Object(), r.Revision()})
		}
	}
	return append(all, stored{revision: v.Revision()})
}

func written(t testing.TB, v *index.View) []byte {
	var stream bytes.Buffer
	if err := snapshot.Write(&stream, v); err != nil {
		t.Fatal(err)
	}
	return stream.Bytes()
}

func TestRestoredIndexTakesDeletesAndThenPuts(t *testing.T) {
	x := index.New()
	if err := snapshot.Restore(bytes.NewReader(written(t, sample(t, 100).View())), x); err != nil {
		t.Fatal(err)
	}
	var changes []rdap.Change
	for r := range x.View().All(rdap.Domain) {
		changes = append(changes, rdap.Change{Object: r.Object(), Delete: true})
	}
	x.Apply(index.Batch{Revision: 702, Changes: append(changes, put(t, rdap.Domain, `{"objectClassName":"domain","ldhName":"new.test"}`))})
	if n := x.View().Len(rdap.Domain); n != 1 {
		t.Errorf("%d domains are left", n)
	}
}

func TestRestoreGivesTheViewThatWasWritten(t *testing.T) {
	for _, domains := range []int{0, 10, 20000} {
		x := sample(t, domains)
		view := x.View()
		want := contents(view)
		later := index.Batch{Revision: 702, Changes: []rdap.Change{put(t, rdap.Domain, `{"ldhName":"d1.test"}`), put(t, rdap.Domain, `{"ldhName":"new.test"}`)}}
		x.Apply(later)
		restored := sample(t, 50)
		if err := snapshot.Restore(bytes.NewReader(written(t, view)), restored); err != nil || !reflect.DeepEqual(contents(restored.View()), want) {
			t.Fatalf("%d domains came back changed: %v", domains, err)
		}
		if restored.Apply(later); !reflect.DeepEqual(contents(restored.View()), contents(x.View())) {
			t.Fatalf("with %d domains the restored index took a write differently", domains)
		}
	}
}

func TestSnapshotsFollowEachOtherInOneStream(t *testing.T) {
	views := []*index.View{sample(t, 100).View(), index.New().View(), sample(t, 7).View()}
	var stream bytes.Buffer
	for _, view := range views {
		stream.Write(written(t, view))
	}
	for _, view := range views {
		var objects []rdap.Object
		for object, err := range snapshot.Objects(&stream) {
			if err != nil {
				t.Fatal(err)
			}
			objects = append(objects, object)
		}
		if want := len(contents(view)) - 1; len(objects) != want {
			t.Fatalf("got %d objects, want %d", len(objects), want)
		}
		for _, object := range objects {
			if want, ok := view.Get(object.Class, object.Key); !ok || !reflect.DeepEqual(object, want.Object()) {
				t.Fatalf("%s came back changed", object.Key)
			}
		}
	}
}

func TestEveryCutAndEveryFlippedBitIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	whole, x := written(t, sample(t, 10).View()), sample(t, 3)
	before := x.View()
	for at := range whole {
		flipped := bytes.Clone(whole)
		flipped[at] ^= 1 << (at % 8)
		for _, stream := range [][]byte{whole[:at], flipped} {
			if err := snapshot.Restore(bytes.NewReader(stream), x); !errors.Is(err, snapshot.ErrDamaged) && !errors.Is(err, snapshot.ErrNewer) || x.View() != before {
				t.Fatalf("damage at byte %d of %d: %v", at, len(whole), err)
			}
		}
	}
}

func TestNewerVersionIsRefusedByName(t *testing.T) {
	err := snapshot.Restore(strings.NewReader("RDAPSNAP\x00\x00\x00\x02"), index.New())
	if !errors.Is(err, snapshot.ErrNewer) || !strings.Contains(err.Error(), "version 2") {
		t.Fatal(err)
	}
}

// The fixture is never rewritten. If this fails, stored data has changed its meaning.
func TestVersion1Opens(t *testing.T) {
	fixture, err := os.ReadFile("testdata/v1.snapshot")
	if err != nil {
		t.Fatal(err)
	}
	x := index.New()
	if err := snapshot.Restore(bytes.NewReader(fixture), x); err != nil || !reflect.DeepEqual(contents(x.View()), contents(sample(t, 20).View())) {
		t.Fatalf("the fixture does not give the objects it was written from: %v", err)
	}
}
