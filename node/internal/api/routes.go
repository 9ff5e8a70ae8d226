package api

import (
	"net/http"
	"net/url"

	"github.com/gorilla/mux"

	"github.com/rdapid/rdapid/node/internal/web"
	"github.com/rdapid/rdapid/rdap"
)

// endpoint is what a route leads to.
type endpoint struct {
	class rdap.Class
	// path is the route's fixed part. What follows it in a request is the value.
	path  string
	serve func(*exchange) *problem
	// open endpoints stand outside readiness, the policy and the load limits.
	open    bool
	metrics *queryMetrics
}

func (h *Handler) addRoutes(m *metrics) {
	// Cleaning or decoding the path would misread a handle that holds "/" or "..".
	h.router = mux.NewRouter().UseEncodedPath().SkipClean(true)
	h.endpoints = map[*mux.Route]*endpoint{}
	h.unknown = &endpoint{serve: (*exchange).unknownPath, metrics: m.forQuery("unknown")}

	exact, below := h.router.Path, h.router.PathPrefix
	add := func(route func(string) *mux.Route, query string, e endpoint) {
		e.metrics = m.forQuery(query)
		h.endpoints[route(e.path)] = &e
	}
	// Routes are tried in order, so the busiest come first.
	for _, c := range rdap.Classes() {
		add(below, c.String(), endpoint{class: c, path: h.prefix + "/" + c.String() + "/", serve: (*exchange).lookup})
		add(exact, c.Plural(), endpoint{class: c, path: h.prefix + "/" + c.Plural(), serve: (*exchange).basicSearch})
	}
	for _, c := range rdap.Classes() {
		path := h.prefix + "/" + c.Plural()
		add(below, "reverse_search", endpoint{class: c, path: path + reversePath, serve: (*exchange).reverseSearch})
		if h.classes[c].relations {
			add(below, "relation_search", endpoint{class: c, path: path + relationPath, serve: (*exchange).relationSearch})
		}
	}
	add(exact, "help", endpoint{path: h.prefix + "/help", serve: (*exchange).help})
	add(exact, "probe", endpoint{path: "/livez", serve: (*exchange).alive, open: true})
	add(exact, "probe", endpoint{path: "/readyz", serve: (*exchange).ready, open: true})
	page := delegateTo(web.Handler())
	add(exact, "page", endpoint{path: h.prefix + "/", serve: page, open: true})
	if h.prefix != "" {
		add(exact, "page", endpoint{path: h.prefix, serve: page, open: true})
	}
}

// noVariables spares the router making a map. No route writes to it.
var noVariables = map[string]string{}

// route asks the router only to match: its ServeHTTP would copy the request twice.
func (x *exchange) route() *endpoint {
	x.match.Vars = noVariables
	if x.h.router.Match(x.r, &x.match) {
		return x.h.endpoints[x.match.Route]
	}
	return x.h.unknown
}

// escapedValue returns the path after the route's fixed part.
func (x *exchange) escapedValue() string { return x.path[len(x.endpoint.path):] }

// pathValue is escapedValue decoded. The path has been parsed once, so it is well formed.
func (x *exchange) pathValue() string {
	value, _ := url.PathUnescape(x.escapedValue())
	return value
}

func (x *exchange) unknownPath() *problem {
	return badRequest("the path %.200q is not an RDAP query; %s/help lists them", x.path, x.h.prefix)
}

func (x *exchange) alive() *problem {
	x.reply.header().Set("Cache-Control", "no-store")
	x.reply.send(http.StatusOK, plainText, []byte("ok\n"))
	return nil
}

func (x *exchange) ready() *problem {
	err := x.h.config.Ready()
	if err == nil && x.h.config.Healthy != nil {
		err = x.h.config.Healthy()
	}
	if err != nil {
		return notReady(err)
	}
	return x.alive()
}

func delegateTo(handler http.Handler) func(*exchange) *problem {
	return func(x *exchange) *problem {
		x.reply.delegate(handler)
		return nil
	}
}
