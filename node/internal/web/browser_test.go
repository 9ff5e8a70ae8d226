package web_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/node/internal/web"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/rdap/synth"
)

var screenshots = flag.String("screenshots", "", "write screenshots into this directory")

const (
	markup = `<img src=x onerror=document.title=1><b>Bold & "Co"</b>`

	oddObjects = `
{"objectClassName":"entity","handle":"ODD/1","roles":["registrar"],"remarks":[null,{"description":"<i>one</i>"}],"events":"none",
 "links":[{"rel":"about","href":"javascript:document.title=1"}],
 "vcardArray":["vcard",[["fn",[],"text","<img src=x onerror=document.title=1><b>Bold & \"Co\"</b>"],["adr",{"label":"A\nB"},"text",null],7]]}
{"objectClassName":"domain","ldhName":"a-very-long-name-that-would-make-any-narrow-screen-scroll-aside.invalid",
 "entities":[{"roles":["registrant"],"vcardArray":["vcard",[["fn",{},"text","Jane Doe"],["email",{},"text","jane@example.com"]]]}]}
{"objectClassName":"nameserver","ldhName":"ns.stored.invalid"}
{"objectClassName":"domain","ldhName":"xn--bcher-kva.co.invalid","unicodeName":"bücher.co.invalid","status":["client transfer prohibited","server hold"],
 "events":[{"eventAction":"registration","eventDate":"2020-03-16T01:30:00+09:00"}],
 "nameservers":[{"ldhName":"ns.elsewhere.invalid","ipAddresses":{"v4":["192.0.2.53"]}},{"ldhName":"ns.stored.invalid"}],
 "redacted":[{"name":{"type":"Tech Name"},"method":"emptyValue","postPath":"$.entities[?(@.roles[0]=='technical')].vcardArray[1][?(@[0]=='fn')][3]"}],
 "entities":[{"roles":["billing"],"vcardArray":["vcard",[["fn",{},"text",""],["org",{},"text","Nameless Ltd"]]]},
  {"roles":["registrant"],"vcardArray":["vcard",[["fn",{},"text","Jane Doe"]]]},
  {"roles":["technical"],"vcardArray":["vcard",[["fn",{},"text",""]]]},
  {"roles":["abuse"],"vcardArray":["vcard",[["fn",{},"text",""],["email",{},"text","abuse?cc=x&y@nic.invalid"],["email",{},"text","a@b.invalid?body=<b>"],
   ["tel",{"type":"voice"},"uri","tel:+1.2025550100;ext=12"],["tel",{},"text","javascript:1"],["tel",{"type":"fax"},"uri","tel:+1.2025550101"]]]}]}`

	odd = "domain/xn--bcher-kva.co.invalid"

	policy = `
notices: [{title: Terms of Service, description: This registry holds sample data.}]
tiers: {anonymous: {redact: {fields: [fn, email], except-roles: [registrar, abuse]}}}`
)

// serve runs a node under a path prefix, and returns the address of its page.
func serve(t *testing.T) string {
	var input strings.Builder
	config := node.Config{Listen: "127.0.0.1:0", BaseURL: "https://rdap.example/rdap", PageSize: 8, PolicyFile: filepath.Join(t.TempDir(), "policy.yaml")}
	if err := errors.Join(synth.Write(&input, synth.Options{Domains: 2000}), os.WriteFile(config.PolicyFile, []byte(policy), 0o600)); err != nil {
		t.Fatal(err)
	}
	config.Fill = func(ctx context.Context, emit func(rdap.Object) error) error {
		_, err := ingest.ReadStream(ctx, "sample", strings.NewReader(input.String()+oddObjects), ingest.Options{}, emit)
		return err
	}
	n, err := node.Start(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := n.Stop(context.Background()); err != nil {
			t.Error(err)
		}
	})
	if err := n.WaitReady(t.Context()); err != nil {
		t.Fatal(err)
	}
	return strings.TrimSuffix(strings.TrimSuffix(n.URL(), "/"), "/rdap") + "/rdap/"
}

type tab struct {
	*testing.T
	ctx context.Context
}

func openBrowser(t *testing.T) context.Context {
	var path string
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, _ = exec.LookPath(name); path != "" {
			break
		}
	}
	if path == "" && os.Getenv("RDAPID_TEST_REQUIRE") == "1" {
		t.Fatal("Chromium is not installed")
	} else if path == "" {
		t.Skip("Chromium is not installed")
	}
	// The sandbox cannot start as root or in most containers, and only this project's page is opened.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.NoSandbox, chromedp.WSURLReadTimeout(time.Minute))
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return ctx
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.Fatal(err)
	}
}

func (p tab) text(expression string) string {
	p.Helper()
	text, err := chromedp.Run(p.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	if err != nil {
		p.Fatalf("%s: %v", expression, err)
	}
	return text
}

// await waits until no request is under way and a JavaScript condition holds.
func (p tab) await(condition string, args ...any) {
	p.Helper()
	condition = fmt.Sprintf(condition, args...)
	// chromedp's own polling sticks to the document that a navigation has just replaced.
	check := chromedp.Evaluate[bool]("!document.querySelector('[aria-busy]') && Boolean(" + condition + ")")
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		holds, err := chromedp.Run(p.ctx, check)
		if holds {
			return
		}
		if time.Now().After(deadline) {
			p.Fatalf("%s does not hold (%v); the page shows:\n%s", condition, err, p.text("document.body.innerText"))
		}
	}
}

func (p tab) awaitText(text string) {
	p.Helper()
	p.await("document.body.innerText.includes(%q)", text)
}

func (p tab) visit(path string) { p.text(fmt.Sprintf("location.hash = %q", path)) }

// activate presses Tab until the element has the focus, and then Enter.
func (p tab) activate(selector string) {
	p.Helper()
	for range 60 {
		if p.text(fmt.Sprintf("document.activeElement.matches(%q)", selector)) == "true" {
			p.do(chromedp.KeyEvent(kb.Enter))
			return
		}
		p.do(chromedp.KeyEvent(kb.Tab))
	}
	p.Fatalf("the keyboard does not reach %s", selector)
}

func (p tab) screenshot(name string) {
	if *screenshots == "" {
		return
	}
	image, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
	if err := errors.Join(err, os.WriteFile(filepath.Join(*screenshots, name+".png"), image, 0o600)); err != nil {
		p.Fatal(err)
	}
}

func TestPageInABrowser(t *testing.T) {
	browser, page := openBrowser(t), serve(t)
	open := func(t *testing.T, width int64, address string) tab {
		p := tab{t, browser}
		p.do(chromedp.EmulateViewport(width, 600), chromedp.Navigate("about:blank"), chromedp.Navigate(address))
		p.awaitText("Type a name")
		return p
	}

	t.Run("by keyboard alone", func(t *testing.T) {
		p := open(t, 900, page)
		p.await("document.activeElement.id == 'query'")
		p.do(chromedp.KeyEvent("*.example" + kb.Enter))
		p.await(`/^1,\d{3} results, page 1$/.test(document.querySelector('#status').textContent)`)

		const dates = "[...document.querySelectorAll('td:nth-child(2) time')].map(t => t.title)"
		p.activate("#sort-registrationDate")
		p.await("document.querySelector('[aria-sort=ascending]').textContent == 'Registered' && String(%s) == String(%[1]s.sort())", dates)
		p.do(chromedp.KeyEvent(kb.Enter))
		p.await("document.querySelector('[aria-sort=descending]') && %s.length == 8 && String(%[1]s) == String(%[1]s.sort().reverse())", dates)
		firstPage := p.text("document.querySelector('tbody').innerText")
		p.screenshot("results")

		p.activate("#next")
		p.awaitText("results, page 2")
		p.do(chromedp.KeyEvent(kb.Enter))
		p.awaitText("results, page 3")
		p.activate("#prev")
		p.awaitText("results, page 2")
		p.do(chromedp.KeyEvent(kb.Enter))
		p.await("document.querySelector('tbody').innerText == %q", firstPage)

		name := p.text("document.querySelector('tbody a').textContent")
		p.activate("tbody a")
		p.await("document.querySelector('h2')?.textContent == %q && document.body.innerText.includes('Abuse Desk')", name)
		p.screenshot("object")

		request := p.text("document.querySelector('#url').textContent")
		p.activate("#copy")
		p.awaitText("Copied")
		p.text("document.querySelector('#query').select()")
		p.do(chromedp.KeyEvent("v", chromedp.KeyModifiers(kb.ModifierCtrl)))
		p.await("document.querySelector('#query').value == %q && %[1]q.startsWith(%q)", request, page+"domain/")

		p.text("history.back()")
		p.await("document.querySelector('tbody')?.innerText == %q", firstPage)
		p.await("performance.getEntriesByType('resource').every(r => r.name.startsWith(%q))", page)
	})

	t.Run("the box tells addresses and AS numbers from names", func(t *testing.T) {
		p := open(t, 900, strings.TrimSuffix(page, "/"))
		for query, want := range map[string]string{
			"10.0.0.1": "Found this ip network", "2001:db8::/48": "Found this ip network", "AS64496": "Found this autnum",
			"absent.example": "Not Found", "a*b*": "Unprocessable",
		} {
			p.text("document.querySelector('#query').select()")
			p.do(chromedp.KeyEvent(query + kb.Enter))
			p.await("document.querySelector('#url').textContent.includes(%q) && document.body.innerText.includes(%q)", strings.TrimPrefix(query, "AS"), want)
		}
	})

	t.Run("a pasted URL or address finds its domain", func(t *testing.T) {
		p := open(t, 900, page)
		for query, want := range map[string]string{
			"https://user@www.shop.Bücher.co.invalid:8443/a/b@c.example?q=*#top": odd,
			"xn--bcher-kva.co.invalid/contact":                                   odd,
			"www.bücher.co.invalid.":                                             odd,
			"Jane Doe <jane@mail.bücher.co.invalid>":                             odd,
			"mailto:jane@bücher.co.invalid?subject=a@b.example":                  odd,
			page + odd:                   odd,
			"http://www.absent.example/": "domain/absent.example",
			"cafe.de:80":                 "domain/cafe.de",
			"http://[2001:db8::1]:8080/": "ip/2001:db8::1",
			"0/25.2.0.192.in-addr.arpa":  "domain/0%2F25.2.0.192.in-addr.arpa",
		} {
			p.visit("")
			p.awaitText("Type a name")
			p.text(fmt.Sprintf("document.querySelector('#query').value = %q", query))
			p.do(chromedp.KeyEvent(kb.Enter))
			p.await("location.hash == %q && document.querySelector('#url').textContent.endsWith(%q)", "#"+want, want)
		}
	})

	t.Run("an object is put in plain words", func(t *testing.T) {
		p := open(t, 900, page)
		p.visit(odd)
		p.awaitText("15 March 2020, 16:30 UTC")
		p.awaitText("client transfer prohibited – The registrar has locked it against being moved")
		p.awaitText("ns.elsewhere.invalid – 192.0.2.53")
		p.await("String([...document.querySelectorAll('.redacted')].map(mark => mark.closest('section').firstChild.textContent)) == 'registrant,technical'")
		p.await("performance.getEntriesByName(%q).length", page+"nameserver/ns.elsewhere.invalid")
		p.await("[...document.querySelectorAll('#answer a')].map(a => a.getAttribute('href')).join(' ') == %q",
			"#nameserver/ns.stored.invalid mailto:abuse%3Fcc%3Dx%26y@nic.invalid tel:+1.2025550100;ext=12")
		p.awaitText("a@b.invalid?body=<b>")
		p.screenshot("plain")
		p.activate("#answer a")
		p.awaitText("Found this nameserver")
	})

	t.Run("markup in data stays text", func(t *testing.T) {
		p := open(t, 900, page)
		const harmless = "!document.querySelector('main img, main b, main i, a[href^=javascript]') && document.title == 'Registration data'"
		p.visit("entities?handle=ODD*")
		p.await("document.querySelector('td:nth-child(2)')?.textContent == %q && %s", markup, harmless)
		p.await("!document.querySelector('#sort-fn') && document.querySelector('#sort-org')") // fn is redacted
		p.activate("tbody a")
		p.await("document.querySelector('h2')?.textContent == %q && document.body.innerText.includes('<i>one</i>') && %s", markup, harmless)
		if got := p.text("(() => { try { document.body.innerHTML = '<b>' } catch (error) { return error.name } })()"); got != "TypeError" {
			t.Errorf("the browser let a script write markup: %s", got)
		}
	})

	t.Run("on a phone", func(t *testing.T) {
		p := open(t, 340, page)
		for _, view := range []struct{ name, path, text string }{
			{"results", "domains?name=a*&count=true", "results, page 1"},
			{"redacted", "domain/a-very-long-name-that-would-make-any-narrow-screen-scroll-aside.invalid", "Registrant Name, Registrant Email"},
			{"nameservers", "nameservers?name=*", "IPv6"},
			{"contacts", "entities?handle=*", "Organization"},
			{"networks", "ips?handle=*", "10.0.0.0"},
			{"object", odd, "Nameless"},
			{"help", "help", "This registry holds sample data."},
		} {
			p.visit(view.path)
			p.await("document.querySelector('#answer').innerText.includes(%q) || document.querySelector('#status').innerText.includes(%[1]q)", view.text)
			for _, width := range []int64{560, 340} { // a table at its narrowest, and then blocks
				p.do(chromedp.EmulateViewport(width, 600))
				p.await("innerWidth == %d && [document.documentElement, ...document.querySelectorAll('#answer *')]."+
					"every(e => e.getBoundingClientRect().right <= %[1]d && e.scrollWidth <= %[1]d)", width)
				p.screenshot(fmt.Sprint(view.name, "-", width))
			}
		}
	})
}

func TestPageIsCachedByETagUnderAStrictPolicy(t *testing.T) {
	first, second := httptest.NewRecorder(), httptest.NewRecorder()
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	web.Handler().ServeHTTP(first, r)
	if policy := first.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none';") || strings.Contains(policy, "unsafe") {
		t.Errorf("the Content-Security-Policy is %q", policy)
	}
	r.Header.Set("If-None-Match", first.Header().Get("ETag"))
	web.Handler().ServeHTTP(second, r)
	if first.Code != http.StatusOK || second.Code != http.StatusNotModified {
		t.Errorf("got %d and then %d, want 200 and 304", first.Code, second.Code)
	}
}
