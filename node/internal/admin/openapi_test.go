package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/gorilla/mux"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/replication"
)

var described = sync.OnceValue(func() *openapi3.T {
	document, err := openapi3.NewLoader().LoadFromData(description)
	if err == nil {
		err = document.Validate(context.Background())
	}
	if err != nil {
		panic(err)
	}
	return document
})

var variablePattern = regexp.MustCompile(`:[^}]*`)

// templateOf spells a route's path as OpenAPI does.
func templateOf(path string) string { return variablePattern.ReplaceAllString(path, "") }

// describedOperation returns nil for a request that has no route.
func describedOperation(r *http.Request) *openapi3.Operation {
	for path := range new(server).routes() {
		item := described().Paths.Value(templateOf(path))
		if item != nil && mux.NewRouter().UseEncodedPath().Path(path).Match(r, new(mux.RouteMatch)) {
			return item.GetOperation(r.Method)
		}
	}
	return nil
}

// checkDescribed holds an answer against the description, and the parameters of a request that succeeded.
func checkDescribed(r *http.Request, response *http.Response, body []byte) error {
	schemas := described().Components.Schemas
	operation := describedOperation(r)
	if operation == nil || response.StatusCode == http.StatusRequestHeaderFieldsTooLarge {
		return checkJSON(schemas["Failure"], body)
	}
	answer := operation.Responses.Status(response.StatusCode)
	if answer == nil {
		return fmt.Errorf("%s has no status %d", operation.OperationID, response.StatusCode)
	}
	for name := range r.URL.Query() {
		if response.StatusCode < 300 && operation.Parameters.GetByInAndName("query", name) == nil {
			return fmt.Errorf("%s has no parameter %s", operation.OperationID, name)
		}
	}
	mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type"))
	switch content := answer.Value.Content[mediaType]; {
	case len(answer.Value.Content) == 0 && len(body) == 0:
	case content == nil:
		return fmt.Errorf("%s has no content of the type %q", operation.OperationID, mediaType)
	case strings.HasSuffix(mediaType, "json"):
		return checkJSON(content.Schema, body)
	case mediaType == jsonLines:
		schema := schemas["Object"]
		if strings.Contains(*answer.Value.Description, "DigestEntry") {
			schema = schemas["DigestEntry"]
		}
		for line := range bytes.Lines(body) {
			if err := checkJSON(schema, line); err != nil {
				return err
			}
		}
	}
	return nil
}

func checkJSON(schema *openapi3.SchemaRef, text []byte) error {
	var value any
	if err := json.Unmarshal(text, &value); err != nil {
		return err
	}
	return schema.Value.VisitJSON(value)
}

func TestTheDescriptionHasEveryRouteAndNoOther(t *testing.T) {
	var routes, operations []string
	for path, methods := range new(server).routes() {
		for method := range methods {
			routes = append(routes, templateOf(path)+" "+method)
		}
	}
	for path, item := range described().Paths.Map() {
		for method := range item.Operations() {
			operations = append(operations, path+" "+method)
		}
	}
	for _, route := range routes {
		if !slices.Contains(operations, route) {
			t.Errorf("openapi.yaml lacks %s", route)
		}
	}
	for _, operation := range operations {
		if !slices.Contains(routes, operation) {
			t.Errorf("openapi.yaml has %s, which is no route", operation)
		}
	}
}

// Answers leave out what is empty, so they alone would not show a member that the description lacks.
func TestTheDescriptionHasEveryMember(t *testing.T) {
	for name, value := range map[string]any{
		"Name": adminapi.Name{}, "Stored": adminapi.Stored{}, "Deleted": adminapi.Deleted{}, "SourceTime": adminapi.SourceTime{},
		"Position": adminapi.Position{}, "DigestEntry": adminapi.Entry{}, "Failure": adminapi.Failure{}, "Problem": ingest.Problem{},
		"ShardOutcome": adminapi.ShardOutcome{}, "Status": adminapi.Status{},
		"NodeStatus": replication.NodeStatus{}, "ShardStatus": replication.ShardStatus{},
	} {
		var all, required []string
		for _, field := range reflect.VisibleFields(reflect.TypeOf(value)) {
			if member, _, optional := strings.Cut(field.Tag.Get("json"), ","); member != "" {
				if all = append(all, member); !optional {
					required = append(required, member)
				}
			}
		}
		slices.Sort(all)
		schema := described().Components.Schemas[name].Value
		if !slices.Equal(slices.Sorted(maps.Keys(schema.Properties)), all) || !slices.Equal(schema.Required, required) {
			t.Errorf("in openapi.yaml, %s should have %q and require %q", name, all, required)
		}
	}
}

func TestEveryOperationAnswersAsDescribed(t *testing.T) {
	a := newAPI(t, "", nil)
	const time, names = `{"time":"2026-01-31T00:00:00Z"}`, `[{"class":"domain","key":"a.example"}]`
	asked := map[*openapi3.Operation]bool{}
	for _, step := range []struct {
		status        int
		request, body string
	}{
		{200, "POST /v1/restore", string(a.want(200, "", "GET /v1/backup", ""))},
		{200, "POST /v1/load", domains(1)},
		{200, "DELETE /v1/objects/domain/d0.example", ""},
		{204, "POST /v1/restore/begin", ""},
		{200, "POST /v1/objects", domains(3)},
		{204, "POST /v1/restore/finish", ""},
		{409, "POST /v1/restore/begin", ""},
		{200, "PUT /v1/objects/domain/a.example?as-of=9,9&strict=true", domain("a.example")},
		{412, "POST /v1/objects?as-of=9,9&store=other", domains(1)},
		{200, "GET /v1/objects/domain/a.example", ""},
		{200, "GET /v1/objects?class=domain&allow-stale=true", ""},
		{200, "GET /v1/revisions", ""},
		{200, "GET /v1/position", ""},
		{200, "GET /v1/shards/0/digests?class=domain", ""},
		{200, "POST /v1/digests", names},
		{200, "GET /v1/backup", ""},
		{404, "GET /v1/source-time", ""},
		{200, "PUT /v1/source-time", time},
		{200, "GET /v1/source-time", ""},
		{200, "GET /v1/status", ""},
		{204, "DELETE /v1/source-time", ""},
		{200, "DELETE /v1/objects/domain/d0.example", ""},
		{200, "POST /v1/deletions", names},
		{204, "POST /v1/snapshot", ""},
		{404, "DELETE /v1/nodes/other", ""},
		{200, "GET /v1/openapi.yaml", ""},
		{200, "GET /metrics", ""},
		{200, "GET /debug/pprof/heap", ""},
	} {
		a.want(step.status, "", step.request, step.body)
		method, path, _ := strings.Cut(step.request, " ")
		r, err := http.NewRequest(method, path, nil)
		must(t, err)
		asked[describedOperation(r)] = true
	}
	for _, item := range described().Paths.Map() {
		for _, operation := range item.Operations() {
			if !asked[operation] {
				t.Errorf("this test does not try %s", operation.OperationID)
			}
		}
	}
}
