package main

import (
	"fmt"
	"io"
	"os"

	"github.com/dustin/go-humanize"

	"github.com/rdapid/rdapid/bench/internal/catalog"
	"github.com/rdapid/rdapid/internal/sample"
	"github.com/rdapid/rdapid/rdap"
)

// dataset is a file or directory, or if it has no path a shape to generate on the fly.
type dataset struct {
	path  string
	shape sample.Shape
}

// dataset returns the registry that most scenarios use.
func (h *harness) dataset() dataset {
	return fixture(h, "dataset", func() dataset {
		h.needOwnServers()
		if h.data != "" {
			return dataset{path: h.data}
		}
		return h.stored(h.shape(h.domains))
	})
}

func (h *harness) needOwnServers() {
	if h.url != "" {
		h.skip("it starts its own servers, which -url rules out")
	}
}

func (h *harness) needGeneratedData() {
	h.needOwnServers()
	if h.data != "" {
		h.skip("it generates its own data, which -data rules out")
	}
}

func (h *harness) shape(domains int) sample.Shape {
	return sample.Shape{Domains: domains, Seed: h.seed}
}

// atMost returns the run's registry, cut down to a size if it is generated.
func (h *harness) atMost(domains int) dataset {
	if h.needOwnServers(); h.data != "" {
		return h.dataset()
	}
	return dataset{shape: h.shape(min(h.domains, domains))}
}

// stored writes a registry to a file unless -pipe is on, so that a timed load does not include generating it.
func (h *harness) stored(shape sample.Shape) dataset {
	if h.pipe {
		return dataset{shape: shape}
	}
	h.progress("generating %s domains", humanize.Comma(int64(shape.Domains)))
	file, err := os.Create(h.tempPath("registry.jsonl"))
	h.check(err)
	defer file.Close()
	h.check(h.generator(shape)(file))
	h.check(file.Sync()) // Else the kernel would write it out during a measurement.
	return dataset{path: file.Name(), shape: shape}
}

// generator returns what writes a registry: "rdapid generate", unless the shape is one that it does not offer.
func (h *harness) generator(shape sample.Shape) func(*os.File) error {
	if shape != h.shape(shape.Domains) {
		return func(to *os.File) error { return sample.Write(to, shape) }
	}
	cmd := h.rdapid("generate", "--domains", fmt.Sprint(shape.Domains), "--seed", fmt.Sprint(shape.Seed))
	return func(to *os.File) error {
		cmd.Stdout = to
		return cmd.Run()
	}
}

// input returns the PATH argument and the standard input that give rdapid the data.
func (h *harness) input(d dataset) (path string, stdin io.Reader) {
	if d.path != "" {
		return d.path, nil
	}
	reader, writer, err := os.Pipe()
	h.check(err)
	done, generate := make(chan struct{}), h.generator(d.shape)
	go func() {
		defer close(done)
		defer writer.Close()
		_ = generate(writer) // It fails only if rdapid stops reading, which that reports.
	}()
	h.cleanup(func() {
		reader.Close()
		writer.Close()
		<-done
	})
	return "-", reader
}

// catalog describes the run's registry.
func (h *harness) catalog() *catalog.Catalog {
	return fixture(h, "catalog", func() *catalog.Catalog {
		var c *catalog.Catalog
		source := "generated"
		switch {
		case h.url != "":
			c, source = h.catalogOfServer(h.node()), "read from "+h.url
		case h.data != "":
			c, source = h.catalogOf(h.dataset()), "from "+h.data
		default:
			c = h.catalogOf(dataset{shape: h.shape(h.domains)})
		}
		h.report.Data = fmt.Sprintf("%s domains of %s bytes, %s", humanize.Comma(int64(len(c.Names))), humanize.Comma(c.Bytes/int64(len(c.Names))), source)
		fmt.Fprintln(h.stdout, " ", h.report.Data)
		return c
	})
}

func (h *harness) catalogOf(d dataset) *catalog.Catalog {
	var c *catalog.Catalog
	var err error
	if d.shape.Domains > 0 {
		c, err = catalog.OfShape(d.shape)
	} else {
		c, err = catalog.OfPath(h.ctx, d.path)
	}
	h.check(err)
	return c
}

// catalogOfServer reads a running server through its searches, in an order that is unrelated to names.
func (h *harness) catalogOfServer(s *server) *catalog.Catalog {
	const mostPerClass = 200_000
	partial := false
	c, err := catalog.Build(func(add func(rdap.Class, []byte)) error {
		for class, parameter := range map[rdap.Class]string{rdap.Domain: "name", rdap.Nameserver: "name", rdap.Entity: "handle"} {
			path := fmt.Sprintf("/%s?%s=*&sort=registrationDate&limit=500", class.Plural(), parameter)
			for read := 0; path != "" && read < mostPerClass; {
				p := h.page(s, class, path)
				for _, json := range p.objects {
					add(class, json)
				}
				read, path = read+len(p.objects), p.links["next"]
			}
			partial = partial || class == rdap.Domain && path != ""
		}
		return nil
	})
	h.check(err)
	c.Partial = partial
	return c
}
