// Package strictyaml reads settings files in which a slip must not pass for a default.
package strictyaml

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"

	"go.yaml.in/yaml/v3"
)

// ErrEmpty means that the text holds no document.
var ErrEmpty = errors.New("it is empty")

// unknownField matches the YAML library's complaint, which names a Go type.
var unknownField = regexp.MustCompile(`field (.+) not found in type \S+`)

// Decode fills settings from text, and returns the document too. It refuses
// unknown and repeated keys, keys with no value, and a second document.
func Decode(text []byte, settings any) (*yaml.Node, error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	switch err := decoder.Decode(settings); {
	case errors.Is(err, io.EOF):
		return nil, ErrEmpty
	case err != nil:
		return nil, errors.New(unknownField.ReplaceAllString(err.Error(), `unknown setting "$1"`))
	}
	if err := decoder.Decode(new(yaml.Node)); !errors.Is(err, io.EOF) {
		return nil, errors.New("it holds more than one YAML document")
	}
	var root yaml.Node
	if err := yaml.Unmarshal(text, &root); err != nil {
		return nil, err
	}
	return &root, refuseBlanks(root.Content[0])
}

// refuseBlanks refuses a key with no value. It would decode as if left out, and
// a restriction that is left out does not apply.
func refuseBlanks(node *yaml.Node) error {
	if node.ShortTag() == "!!null" {
		return fmt.Errorf("line %d: a value is missing", node.Line)
	}
	for _, child := range node.Content {
		if err := refuseBlanks(child); err != nil {
			return err
		}
	}
	return nil
}
