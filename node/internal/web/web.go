// Package web serves the page for people: one document that uses only the
// public RDAP API and loads nothing else.
package web

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"net/http"
	"strings"
	"time"
)

var (
	//go:embed page.html
	markup string
	//go:embed page.css
	style string
	//go:embed statuses.js
	statuses string
	//go:embed page.js
	behaviour string
)

// Handler serves the page, whatever the path. The page takes its own address
// for the base URL of the API.
func Handler() http.Handler {
	script := statuses + behaviour
	page := strings.NewReplacer(
		"<style></style>", "<style>"+style+"</style>",
		"<script></script>", `<script type="module">`+script+"</script>",
	).Replace(markup)
	// Trusted types with no policy make the browser refuse every way of turning text into markup.
	security := "default-src 'none'; script-src 'sha256-" + digest(script) + "'; style-src 'sha256-" + digest(style) +
		"'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
		"require-trusted-types-for 'script'; trusted-types 'none'"
	etag := `"` + digest(page) + `"`

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Type", "text/html; charset=utf-8")
		header.Set("Content-Security-Policy", security)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cache-Control", "no-cache")
		header.Set("ETag", etag)
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(page))
	})
}

// digest hashes text as a browser sees it, with line ends made uniform.
func digest(text string) string {
	sum := sha256.Sum256([]byte(strings.ReplaceAll(text, "\r\n", "\n")))
	return base64.StdEncoding.EncodeToString(sum[:])
}
