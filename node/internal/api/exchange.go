package api

import (
	"fmt"
	"net/http"
	"runtime/debug"
	"time"

	"github.com/gorilla/mux"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/node/internal/listener"
	"github.com/rdapid/rdapid/node/internal/policy"
	"github.com/rdapid/rdapid/node/internal/render"
)

// maxPooledBytes lets the buffer of a rare, huge answer go back to the collector.
const maxPooledBytes = 4 << 20

// exchange is one request and its answer. It is pooled, with its buffers.
type exchange struct {
	h *Handler
	state
	document
	scratch, scope []byte
	objects        render.Writer
	links          linker
	linkToSelf     func(index.Record) []string
	meter          *meter
	single         [1]index.Record
}

// state is the part of an exchange that starts empty.
type state struct {
	r        *http.Request
	match    mux.RouteMatch
	endpoint *endpoint
	policy   *policy.Policy
	client   policy.Client
	// path is escaped, and url is the whole request as a URI that is safe inside a JSON string.
	path, url string

	// found is the result of the latest query.
	found index.Page
	walk  walk

	reply reply
}

// ServeHTTP answers one request.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	started := time.Now()
	x := h.exchanges.Get().(*exchange)
	x.r, x.path, x.policy = r, r.URL.EscapedPath(), h.config.Policy.Current()
	x.reply = reply{w: w, request: r, client: &x.client, gzip: h.config.Gzip, credentials: x.policy.HasCredentials()}
	x.endpoint = x.route()

	if p := x.answer(); p != nil {
		x.fail(p)
	}
	took := time.Since(started)
	x.endpoint.metrics.observe(x.reply.status, took)
	if h.config.AccessLog != nil {
		x.logAccess(took)
	}

	x.found.Release()
	x.objects.Release()
	x.state, x.document = state{}, document{buf: x.buf}
	if cap(x.buf) <= maxPooledBytes {
		h.exchanges.Put(x)
	}
}

// answer either sends the answer or returns the reason for an error.
func (x *exchange) answer() (p *problem) {
	defer x.survive(&p)
	var hostProblem *problem
	x.url, hostProblem = x.links.locate(x.r, x.path, x.policy)
	if p := x.checkSize(); p != nil {
		return p
	}
	if x.r.Method != http.MethodGet && x.r.Method != http.MethodHead {
		return x.otherMethod()
	}
	if x.endpoint.open {
		return x.endpoint.serve(x)
	}
	if hostProblem != nil {
		return hostProblem
	}
	if err := x.h.config.Ready(); err != nil {
		return notReady(err)
	}

	defer x.h.load.requests.give(1)
	if !x.h.load.requests.take(1) {
		return overloaded("requests")
	}
	var refusal *policy.Refusal
	if x.client, refusal = x.policy.Admit(x.r); refusal != nil {
		return refused(refusal)
	}
	return x.endpoint.serve(x)
}

// endOpening closes rdapConformance and adds the notices: own, which is one notice or empty,
// and those of the policy. Members follow, each after a comma.
func (x *exchange) endOpening(own []byte, holdsDomains bool) {
	x.write("]")
	if len(own) > 0 || x.policy.HasNotices() {
		x.write(`,"notices":[`)
		x.buf = x.policy.AppendNotices(append(x.buf, own...), x.links.base, x.url, holdsDomains)
		x.write("]")
	}
}

// survive turns a panic into an error answer, which net/http would not send.
func (x *exchange) survive(p **problem) {
	cause := recover()
	if cause == nil {
		return
	}
	x.h.config.Logger.Error("answering a request failed", "path", x.path, "panic", cause, "stack", string(debug.Stack()))
	if x.reply.status != 0 {
		panic(http.ErrAbortHandler)
	}
	*p = &problem{status: http.StatusInternalServerError, description: "the server met a fault, and has logged it"}
}

func (x *exchange) checkSize() *problem {
	line, whole := listener.HeaderBytes(x.r)
	if whole <= listener.MaxHeaderBytes {
		return nil
	}
	status := http.StatusRequestHeaderFieldsTooLarge
	if line > listener.MaxHeaderBytes {
		status = http.StatusRequestURITooLong
	}
	x.url = x.links.base + "/"
	return &problem{status: status,
		description: fmt.Sprintf("the request line and headers are larger than the limit of %d KiB", listener.MaxHeaderBytes>>10)}
}

func (x *exchange) otherMethod() *problem {
	const allowed = "GET, HEAD"
	if x.r.Method != http.MethodOptions || x.r.Header.Get("Access-Control-Request-Method") == "" {
		return &problem{status: http.StatusMethodNotAllowed, header: http.Header{"Allow": {allowed}},
			description: fmt.Sprintf("the method %.40s is not allowed: RDAP is read with GET or HEAD", x.r.Method)}
	}
	header := x.reply.header()
	header.Set("Access-Control-Allow-Methods", allowed)
	header.Set("Access-Control-Allow-Headers", "Authorization, *") // the wildcard leaves out Authorization
	header.Set("Access-Control-Max-Age", "86400")
	x.reply.sendEmpty(http.StatusNoContent)
	return nil
}

// currentAsOf is when the data that is served was last known to be current.
func (h *Handler) currentAsOf() time.Time {
	if h.config.CurrentAsOf != nil {
		return h.config.CurrentAsOf()
	}
	return time.Now()
}
