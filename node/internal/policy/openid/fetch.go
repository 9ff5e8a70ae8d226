package openid

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
)

const (
	// fetchTimeout covers the metadata and the keys together.
	fetchTimeout    = 3 * time.Second
	maxDocumentSize = 1 << 20
	maxRedirects    = 5
)

var errNotFound = errors.New("404 Not Found")

// fetchKeys returns at least one key, or an error. If the issuer's metadata is
// not to be had, the keys are looked for where they last were.
func fetchKeys(issuer, lastURL string) (keySet, error) {
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	address, err := discover(ctx, issuer)
	if err != nil {
		if lastURL == "" || ctx.Err() != nil {
			return keySet{}, err
		}
		address = lastURL
	}
	var document struct{ Keys []json.RawMessage }
	if err := download(ctx, address, &document); err != nil {
		return keySet{}, err
	}
	set := keySet{url: address}
	for _, text := range document.Keys {
		// A key of an unknown kind does not spoil the others (RFC 7517 §5).
		var key jose.JSONWebKey
		if key.UnmarshalJSON(text) == nil && key.IsPublic() && key.Use != "enc" {
			set.keys = append(set.keys, key)
		}
	}
	if set.keys == nil {
		return keySet{}, fmt.Errorf("%s lists no public key for signatures", address)
	}
	return set, nil
}

// discover returns the URL of the keys, from OpenID Connect's metadata or else RFC 8414's.
func discover(ctx context.Context, issuer string) (string, error) {
	var metadata struct {
		Issuer string `json:"issuer"`
		Keys   string `json:"jwks_uri"`
	}
	base := strings.TrimSuffix(issuer, "/")
	err := download(ctx, base+"/.well-known/openid-configuration", &metadata)
	if u, _ := url.Parse(base); errors.Is(err, errNotFound) { // New has parsed it
		u.Path = "/.well-known/oauth-authorization-server" + u.Path
		if download(ctx, u.String(), &metadata) == nil {
			err = nil
		}
	}
	if err == nil && metadata.Issuer != issuer {
		err = fmt.Errorf("its metadata spells the issuer %.200q, and the policy must do the same", metadata.Issuer)
	}
	return metadata.Keys, err
}

func isProtected(u *url.URL) bool {
	addr, _ := netip.ParseAddr(u.Hostname())
	loopback := addr.IsLoopback() || u.Hostname() == "localhost"
	return u.Host != "" && (u.Scheme == "https" || u.Scheme == "http" && loopback)
}

func checkHop(request *http.Request, earlier []*http.Request) error {
	if !isProtected(request.URL) {
		return fmt.Errorf("%.200q is not an https URL", request.URL)
	}
	if len(earlier) > maxRedirects {
		return errors.New("too many redirects")
	}
	return nil
}

func download(ctx context.Context, address string, document any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	if err := checkHop(request, nil); err != nil {
		return err
	}
	request.Close = true // fetches are rare, and nothing would close an idle connection
	response, err := (&http.Client{CheckRedirect: checkHop}).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusNotFound {
		return fmt.Errorf("%s answered %w", address, errNotFound)
	} else if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %s", address, response.Status)
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, maxDocumentSize)).Decode(document); err != nil {
		return fmt.Errorf("%s did not answer with the JSON expected, of at most 1 MiB: %w", address, err)
	}
	return nil
}
