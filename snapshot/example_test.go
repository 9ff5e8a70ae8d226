package snapshot_test

import (
	"bytes"
	"fmt"
	"log"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/snapshot"
)

// Save an index, restore it into another, and list the snapshot without one.
func Example() {
	object, err := rdap.NewObject(rdap.Entity, []byte(`{"objectClassName":"entity","handle":"R-1"}`), nil)
	if err != nil {
		log.Fatal(err)
	}
	x := index.New()
	x.Apply(index.Batch{Revision: 7, Changes: []rdap.Change{{Object: object}}})

	var file bytes.Buffer
	if err := snapshot.Write(&file, x.View()); err != nil {
		log.Fatal(err)
	}

	restored := index.New()
	if err := snapshot.Restore(bytes.NewReader(file.Bytes()), restored); err != nil {
		log.Fatal(err)
	}
	fmt.Println(restored.View().Len(rdap.Entity), "entity at revision", restored.View().Revision())

	for object, err := range snapshot.Objects(&file) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(object.Class, object.Key)
	}
	// Output:
	// 1 entity at revision 7
	// entity R-1
}
