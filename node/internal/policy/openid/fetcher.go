package openid

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	fetchTimeout     = 3 * time.Second
	fetchesPerSecond = 1
	fetchBurst       = 20
	maxDocumentSize  = 1 << 20
)

var errThrottled = errors.New("the issuer was asked too often")

// fetcher gets the issuer's documents. The OIDC library asks for the keys again
// whenever a signature fails, so forged tokens could flood the issuer. Past a
// budget, and while the issuer is down, fetcher gives the last good copy.
type fetcher struct {
	log      *slog.Logger
	budget   *rate.Limiter
	lastGood sync.Map // from URL to []byte
}

func newFetcher(log *slog.Logger) *fetcher {
	return &fetcher{log: log, budget: rate.NewLimiter(fetchesPerSecond, fetchBurst)}
}

// RoundTrip lets the OIDC library fetch through f.
func (f *fetcher) RoundTrip(r *http.Request) (*http.Response, error) {
	document, err := f.get(r.Context(), r.URL.String())
	if err != nil {
		return nil, err
	}
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(bytes.NewReader(document))}, nil
}

func (f *fetcher) get(ctx context.Context, url string) ([]byte, error) {
	err := errThrottled
	if f.budget.Allow() {
		var document []byte
		if document, err = download(ctx, url); err == nil {
			f.lastGood.Store(url, document)
			return document, nil
		}
	}
	kept, _ := f.lastGood.Load(url)
	document, found := kept.([]byte)
	if !found {
		return nil, err
	}
	if !errors.Is(err, errThrottled) {
		f.log.Warn("the OpenID Connect issuer does not answer; its last known keys stay in use", "error", err)
	}
	return document, nil
}

func download(ctx context.Context, url string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	if !isProtected(request.URL) {
		return nil, fmt.Errorf("%q is not an https URL", url)
	}
	request.Close = true // fetches are rare, and nothing would close an idle connection
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s", url, response.Status)
	}
	document, err := io.ReadAll(io.LimitReader(response.Body, maxDocumentSize))
	if err == nil && !json.Valid(document) {
		err = fmt.Errorf("%s did not answer with JSON of at most 1 MiB", url)
	}
	return document, err
}
