package policy

import (
	"fmt"
	"net/http"
	"time"
)

// cacheControl has a tier's values of that header, or none if its answers get no lifetime.
type cacheControl struct{ public, private []string }

var privateOnly = []string{"private"}

func (t *Tier) setCache(text string) error {
	lifetime, err := time.ParseDuration(text)
	if err != nil || lifetime < 0 || lifetime%time.Second != 0 {
		return fmt.Errorf("cache: %q is not a time in whole seconds, such as 60s or 5m", text)
	}
	maxAge := fmt.Sprintf("max-age=%d", lifetime/time.Second)
	t.cache = cacheControl{public: []string{"public, " + maxAge}, private: []string{"private, " + maxAge}}
	return nil
}

// CacheControl returns that header for an answer to c, or nil. The caller must not change it.
func (c *Client) CacheControl(status int) []string {
	lasts := c.Tier != nil && c.Tier.cache.public != nil &&
		(status == http.StatusOK || status == http.StatusNotModified || status == http.StatusNotFound)
	switch {
	case lasts && c.Authenticated:
		return c.Tier.cache.private
	case lasts:
		return c.Tier.cache.public
	case c.Authenticated:
		return privateOnly
	}
	return nil
}
