// Package catalog knows what a registry holds, so that requests can be spread
// over all of it and answers can be checked without trusting the server.
package catalog

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/sample"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

// samplesPerClass is enough objects that requests made from them outrun the processor's caches.
const samplesPerClass = 4096

// Catalog has the name of every domain, and a random sample of each class's objects.
type Catalog struct {
	// Names are distinct keys, in random order.
	Names []string
	// Partial is set when the registry has more domains than Names.
	Partial bool
	// Bytes is the size of all domains' JSON.
	Bytes int64

	samples map[rdap.Class][][]byte
	seen    map[rdap.Class]int
	random  *rand.Rand
}

// Build makes the catalog of the objects that source passes to add. It fails if none is a domain.
func Build(source func(add func(class rdap.Class, json []byte)) error) (*Catalog, error) {
	c := &Catalog{samples: map[rdap.Class][][]byte{}, seen: map[rdap.Class]int{}, random: rand.New(rand.NewPCG(1, 1))}
	if err := source(c.add); err != nil {
		return nil, err
	}
	if len(c.Names) == 0 {
		return nil, errors.New("the registry has no domains")
	}
	slices.Sort(c.Names)
	c.Names = slices.Compact(c.Names)
	c.random.Shuffle(len(c.Names), func(i, j int) { c.Names[i], c.Names[j] = c.Names[j], c.Names[i] })
	return c, nil
}

// OfPath reads a file or directory as rdapid would.
func OfPath(ctx context.Context, path string) (*Catalog, error) {
	return Build(func(add func(rdap.Class, []byte)) error {
		_, err := ingest.Read(ctx, []string{path}, ingest.Options{}, func(o rdap.Object) error {
			add(o.Class, o.JSON)
			return nil
		})
		return err
	})
}

// OfShape generates a sample registry. That needs no validating, which saves most of the time.
func OfShape(shape sample.Shape) (*Catalog, error) {
	return Build(func(add func(rdap.Class, []byte)) error {
		reader, writer := io.Pipe()
		defer reader.Close()
		go func() { writer.CloseWithError(sample.Write(writer, shape)) }()
		lines := bufio.NewScanner(reader)
		lines.Buffer(make([]byte, 1<<20), 1<<20)
		for lines.Scan() {
			class, err := rdap.ParseClass(rawjson.Text(rawjson.Member(lines.Bytes(), "objectClassName")))
			if err != nil {
				return err
			}
			add(class, lines.Bytes())
		}
		return lines.Err()
	})
}

func (c *Catalog) add(class rdap.Class, json []byte) {
	if class == rdap.Domain {
		if key, err := rdap.ParseName(rawjson.Text(rawjson.Member(json, "ldhName"))); err == nil {
			c.Names = append(c.Names, key)
			c.Bytes += int64(len(json))
		}
	}
	// Reservoir sampling gives every object the same chance.
	c.seen[class]++
	if kept := c.samples[class]; len(kept) < samplesPerClass {
		c.samples[class] = append(kept, bytes.Clone(json))
	} else if place := c.random.IntN(c.seen[class]); place < samplesPerClass {
		kept[place] = bytes.Clone(json)
	}
}

// Sample returns the sampled objects of a class.
func (c *Catalog) Sample(class rdap.Class) []rdap.Object {
	var objects []rdap.Object
	for _, json := range c.samples[class] {
		if o, err := rdap.NewObject(class, json, nil); err == nil {
			objects = append(objects, o)
		}
	}
	return objects
}

// Count returns how many names match, by trying each.
func (c *Catalog) Count(pattern rdap.Pattern) int {
	count := 0
	for _, name := range c.Names {
		if pattern.Match(name) {
			count++
		}
	}
	return count
}
