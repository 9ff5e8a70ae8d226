// Render prints a chart's objects as a JSON array, for the chart's tests:
//
//	render CHART RELEASE NAMESPACE < VALUES
//
// It renders with Helm's own engine, and holds each object against the types of
// the Kubernetes API. It is a module of its own so that rdapid depends on neither,
// and takes a fraction of the time that the helm command does to compile.
package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/common/util"
	"helm.sh/helm/v4/pkg/chart/v2/loader"
	"helm.sh/helm/v4/pkg/engine"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/yaml"
	"k8s.io/client-go/kubernetes/scheme"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 3 {
		return errors.New("usage: render CHART RELEASE NAMESPACE < VALUES")
	}
	files, err := render(args[0], common.ReleaseOptions{Name: args[1], Namespace: args[2], Revision: 1, IsInstall: true})
	if err != nil {
		return err
	}
	var objects []runtime.Object
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if path.Ext(name) != ".yaml" {
			continue
		}
		found, err := decode(files[name])
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		objects = append(objects, found...)
	}
	return json.NewEncoder(os.Stdout).Encode(objects)
}

func render(directory string, release common.ReleaseOptions) (map[string]string, error) {
	chart, err := loader.Load(directory)
	if err != nil {
		return nil, err
	}
	given, err := loader.LoadValues(os.Stdin)
	if err != nil {
		return nil, err
	}
	values, err := util.ToRenderValues(chart, given, release, nil)
	if err != nil {
		return nil, err
	}
	return engine.Render(chart, values)
}

// decode refuses a kind or a field that Kubernetes does not have.
func decode(manifests string) (objects []runtime.Object, _ error) {
	strict := serializer.NewCodecFactory(scheme.Scheme, serializer.EnableStrict).UniversalDeserializer()
	documents := yaml.NewYAMLReader(bufio.NewReader(strings.NewReader(manifests)))
	for {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return objects, nil
		} else if err != nil {
			return nil, err
		}
		if strings.Trim(string(document), "- \n") == "" {
			continue
		}
		object, _, err := strict.Decode(document, nil, nil)
		if err != nil {
			return nil, err
		}
		objects = append(objects, object)
	}
}
