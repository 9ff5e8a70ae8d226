package admin

import (
	_ "embed"
	"net/http"
)

// description is not derived from the code. The tests hold the routes, and every answer that they get, against it.
//
//go:embed openapi.yaml
var description []byte

func describe(w http.ResponseWriter, _ *http.Request) error {
	setContentType(w, "application/yaml")
	_, _ = w.Write(description)
	return nil
}
