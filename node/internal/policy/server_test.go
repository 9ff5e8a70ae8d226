package policy_test

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/theory/jsonpath"

	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

const partnerToken = "a-token-for-tests"

// redacting is a policy whose partner tier sees the data as it was loaded.
func redacting(profile, fields string) string {
	return fmt.Sprintf(`%s
tiers:
  anonymous:
    reverse-search: true
    redact: {fields: [%s], except-roles: [registrar, abuse]}
  partner: {tokens-sha256: %x, reverse-search: true}
`, profile, fields, sha256.Sum256([]byte(partnerToken)))
}

type server struct {
	*testing.T
	url, logPath string
}

func read(t *testing.T, input string, paths ...string) []rdap.Object {
	t.Helper()
	if paths == nil {
		paths = []string{"-"}
	}
	var objects []rdap.Object
	report, err := ingest.Read(t.Context(), paths, ingest.Options{Stdin: strings.NewReader(input)}, func(o rdap.Object) error {
		objects = append(objects, o)
		return nil
	})
	if err != nil {
		t.Fatal(err, report.Problems)
	}
	return objects
}

// serve runs a node until the test ends. An empty policy stands for no file.
func serve(t *testing.T, policy string, objects []rdap.Object) server {
	t.Helper()
	logFile, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	log := slog.New(slog.NewTextHandler(logFile, &slog.HandlerOptions{Level: slog.LevelDebug}))
	config := node.Config{Listen: "127.0.0.1:0", BaseURL: "https://rdap.example", Logger: log, AccessLog: log}
	config.Store.Secrets = []string{"one secret for all, so that equal cursors are equal bytes"}
	config.Fill = func(_ context.Context, emit func(rdap.Object) error) error {
		for _, object := range objects {
			if err := emit(object); err != nil {
				return err
			}
		}
		return nil
	}
	if policy != "" {
		config.PolicyFile = filepath.Join(t.TempDir(), "policy.yaml")
		if err := os.WriteFile(config.PolicyFile, []byte(policy), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	n, err := node.Start(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := errors.Join(n.Stop(context.Background()), logFile.Close()); err != nil {
			t.Error(err)
		}
	})
	if err := n.WaitReady(t.Context()); err != nil {
		t.Fatal(err)
	}
	return server{T: t, url: strings.TrimSuffix(n.URL(), "/"), logPath: logFile.Name()}
}

type answer struct {
	t      *testing.T
	status int
	header http.Header
	text   string // headers and body
	json   any
}

// get follows no redirect. target is a path, or a link from an answer.
func (s server) get(target, token string) answer {
	s.Helper()
	r, err := http.NewRequestWithContext(s.Context(), http.MethodGet, s.url+strings.TrimPrefix(target, "https://rdap.example"), nil)
	if err != nil {
		s.Fatal(err)
	}
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultTransport.RoundTrip(r)
	if err != nil {
		s.Fatal(err)
	}
	defer response.Body.Close()
	response.Header.Del("Date")
	head, headErr := httputil.DumpResponse(response, false)
	body, bodyErr := io.ReadAll(response.Body)
	a := answer{t: s.T, status: response.StatusCode, header: response.Header, text: string(head) + string(body)}
	if err := errors.Join(headErr, bodyErr, json.Unmarshal(body, &a.json)); err != nil {
		s.Fatalf("%s: %v: %s", target, err, a.text)
	}
	return a
}

// at evaluates an RFC 9535 JSONPath on the body.
func (a answer) at(expression string) []any {
	a.t.Helper()
	path, err := jsonpath.Parse(expression)
	if err != nil {
		a.t.Fatalf("%s: %v", expression, err)
	}
	return path.Select(a.json)
}

func (a answer) expect(expression string, want ...any) {
	a.t.Helper()
	if got := a.at(expression); len(got)+len(want) > 0 && !reflect.DeepEqual(got, want) {
		a.t.Errorf("%s is %v, want %v, in %s", expression, got, want, a.text)
	}
}
