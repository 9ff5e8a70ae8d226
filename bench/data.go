package main

import (
	"bufio"
	"fmt"
	"io"
	"os"

	"github.com/dustin/go-humanize"

	"github.com/rdapid/rdapid/bench/internal/catalog"
	"github.com/rdapid/rdapid/internal/sample"
)

// dataset is a file or directory, or if it has no path a shape to generate on the fly.
type dataset struct {
	path  string
	shape sample.Shape
}

// datasets makes the registries and other files that servers read, in the scope's directory.
// The same flags always give the same data. It starts no server.
type datasets struct {
	*scope
	journal *journal
	rdapid  *program
	// data is the path of -data, or empty for a generated registry of this many domains.
	data    string
	domains int
	seed    uint64
	pipe    bool
}

// dataset returns the registry that most scenarios use.
func (ds *datasets) dataset() dataset {
	return fixture(ds.scope, "dataset", func() dataset {
		ds.rdapid.needOwnServers()
		if ds.data != "" {
			return dataset{path: ds.data}
		}
		return ds.stored(ds.shape(ds.domains))
	})
}

func (ds *datasets) needGeneratedData() {
	ds.rdapid.needOwnServers()
	if ds.data != "" {
		ds.skip("it generates its own data, which -data rules out")
	}
}

func (ds *datasets) shape(domains int) sample.Shape {
	return sample.Shape{Domains: domains, Seed: ds.seed}
}

// atMost returns the run's registry, cut down to a size if it is generated.
func (ds *datasets) atMost(domains int) dataset {
	if ds.rdapid.needOwnServers(); ds.data != "" {
		return ds.dataset()
	}
	return dataset{shape: ds.shape(min(ds.domains, domains))}
}

// stored writes a registry to a file unless -pipe is on, so that a timed load does not include generating it.
func (ds *datasets) stored(shape sample.Shape) dataset {
	if ds.pipe {
		return dataset{shape: shape}
	}
	ds.journal.progress("generating %s domains", humanize.Comma(int64(shape.Domains)))
	file, err := os.Create(ds.tempPath("registry.jsonl"))
	ds.check(err)
	defer file.Close()
	ds.check(ds.generator(shape)(file))
	ds.check(file.Sync()) // Else the kernel would write it out during a measurement.
	return dataset{path: file.Name(), shape: shape}
}

// generator returns what writes a registry: "rdapid generate", unless the shape is one that it does not offer.
func (ds *datasets) generator(shape sample.Shape) func(*os.File) error {
	if shape != ds.shape(shape.Domains) {
		return func(to *os.File) error { return sample.Write(to, shape) }
	}
	cmd := ds.rdapid.command("generate", "--domains", fmt.Sprint(shape.Domains), "--seed", fmt.Sprint(shape.Seed))
	return func(to *os.File) error {
		cmd.Stdout = to
		return cmd.Run()
	}
}

// input returns the PATH argument and the standard input that give rdapid the data.
func (ds *datasets) input(d dataset) (path string, stdin io.Reader) {
	if d.path != "" {
		return d.path, nil
	}
	reader, writer, err := os.Pipe()
	ds.check(err)
	done, generate := make(chan struct{}), ds.generator(d.shape)
	go func() {
		defer close(done)
		defer writer.Close()
		_ = generate(writer) // It fails only if rdapid stops reading, which that reports.
	}()
	ds.cleanup(func() {
		reader.Close()
		writer.Close()
		<-done
	})
	return "-", reader
}

func (ds *datasets) catalogOf(d dataset) *catalog.Catalog {
	var c *catalog.Catalog
	var err error
	if d.shape.Domains > 0 {
		c, err = catalog.OfShape(d.shape)
	} else {
		c, err = catalog.OfPath(ds.ctx, d.path)
	}
	ds.check(err)
	return c
}

func (ds *datasets) writeFile(name string, write func(io.Writer)) string {
	ds.journal.progress("writing %s", name)
	file, err := os.Create(ds.tempPath(name))
	ds.check(err)
	defer file.Close()
	buffered := bufio.NewWriterSize(file, 1<<20)
	write(buffered)
	ds.check(buffered.Flush())
	ds.check(file.Sync())
	return file.Name()
}

func (ds *datasets) policyFile(text string) string {
	path := ds.tempPath("policy.yaml")
	ds.check(os.WriteFile(path, []byte(text), 0o600))
	return path
}
