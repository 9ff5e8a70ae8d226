package postgres

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestHandlerAnswersLikeRDAP(t *testing.T) {
	pg, err := Start(t.Context(), 0)
	if errors.Is(err, ErrNotInstalled) && os.Getenv("RDAPID_TEST_REQUIRE") != "1" {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
	defer pg.Close()

	var lines strings.Builder
	for _, d := range [][2]string{
		{"ab.test", "1999"}, {"abc.example", "1960"}, {"abd.example", ""}, {"cab.example", "2010"},
		{"xn--ab-cja.example", "2005"}, // abé.example
		{"ab.test", "2020"},
	} {
		events := ""
		if d[1] != "" {
			events = `{"eventAction":"registration","eventDate":"` + d[1] + `-01-01T00:00:00Z"}`
		}
		fmt.Fprintf(&lines, `{"objectClassName":"domain","ldhName":%q,"events":[%s]}`+"\n", d[0], events)
	}
	path := filepath.Join(t.TempDir(), "domains.jsonl")
	if err := os.WriteFile(path, []byte(lines.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := pg.Load(t.Context(), path); err != nil {
		t.Fatal(err)
	}
	handler, err := NewHandler(t.Context(), pg.Address())
	if err != nil {
		t.Fatal(err)
	}

	for query, want := range map[string]string{
		"name=*":                         "5: ab.test abc.example abd.example xn--ab-cja.example cab.example",
		"name=*&sort=registrationDate":   "5: abc.example xn--ab-cja.example cab.example ab.test abd.example",
		"name=*&sort=registrationDate:d": "5: ab.test cab.example xn--ab-cja.example abc.example abd.example",
		"name=ab*&sort=name:d":           "3: abd.example abc.example ab.test",
		"name=x*":                        "1: xn--ab-cja.example",
		"name=ab*.example":               "2: abc.example abd.example",
		"name=ab*b.test":                 "0:",
		"name=*ab.example":               "1: cab.example",
		"name=*&offset=3":                "5: xn--ab-cja.example cab.example",
		"name=*&after=abd.example&afterSortName=abd.example": "5: xn--ab-cja.example cab.example",
	} {
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/domains?count=true&"+query, nil))
		var answer struct {
			Results []struct{ LDHName string } `json:"domainSearchResults"`
			Paging  struct{ TotalCount int }   `json:"paging_metadata"`
		}
		if err := json.Unmarshal(response.Body.Bytes(), &answer); err != nil {
			t.Fatalf("%s: %v in %s", query, err, response.Body)
		}
		got := fmt.Sprint(answer.Paging.TotalCount, ":")
		for _, result := range answer.Results {
			got += " " + result.LDHName
		}
		if got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", query, got, want)
		}
	}
}
