package admin

import (
	"bytes"
	"encoding/json"
	"net/http"
	"testing"

	"github.com/rdapid/rdapid/internal/adminapi"
)

func TestAPositionHoldsOnlyInItsOwnStore(t *testing.T) {
	first, second := newAPI(t, "", nil), newAPI(t, "", nil)
	var at adminapi.Position
	must(t, json.Unmarshal(first.want(http.StatusOK, "", "GET /v1/position", ""), &at))
	write := "POST /v1/objects?as-of=" + at.Revisions.String() + "&store=" + at.Store

	first.want(http.StatusOK, `"stored":1`, write, domain("a.example"))
	first.want(http.StatusOK, at.Store, "GET /v1/position", "")
	second.want(http.StatusPreconditionFailed, `"outcome":"not written"`, write, domain("a.example"))
	second.want(http.StatusNotFound, "", "GET /v1/objects/domain/a.example", "")
}

func TestDigestsByNameAndByClass(t *testing.T) {
	api := newAPI(t, "", nil)
	api.want(http.StatusOK, "", "POST /v1/objects", domains(10)+`{"objectClassName":"entity","handle":"E"}`)
	listing := func(query string) []byte {
		return append(api.want(http.StatusOK, "", "GET /v1/shards/0/digests"+query, ""), api.want(http.StatusOK, "", "GET /v1/shards/1/digests"+query, "")...)
	}
	for query, want := range map[string]int{"": 11, "?class=entity": 1, "?class=domain&class=ip&class=domain": 10} {
		if got := bytes.Count(listing(query), []byte("\n")); got != want {
			t.Errorf("%q lists %d objects, want %d", query, got, want)
		}
	}

	named := api.want(http.StatusOK, `"key":"d3.example"`, "POST /v1/digests",
		`[{"class":"domain","key":"D3.Example"},{"class":"domain","key":"none.example"},{"class":"entity","key":"E"}]`)
	if bytes.Count(named, []byte("\n")) != 2 {
		t.Errorf("want two entries, got %s", named)
	}
	for line := range bytes.Lines(named) {
		if !bytes.Contains(listing(""), line) {
			t.Errorf("the listing lacks %s", line)
		}
	}
	api.want(http.StatusBadRequest, "unknown object class", "POST /v1/digests", `[{"class":"zone","key":"a"}]`)
}
