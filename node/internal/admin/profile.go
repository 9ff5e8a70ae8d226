package admin

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"runtime/pprof"
	"runtime/trace"
	"strconv"
	"time"
)

// profile serves what "go tool pprof" and "go tool trace" fetch. Package
// net/http/pprof is avoided: it would show the command line, secrets included,
// and importing it adds routes to the default mux of a program that embeds a node.
func profile(w http.ResponseWriter, r *http.Request) error {
	switch name := pathValue(r, "profile"); name {
	case "":
		setContentType(w, "text/plain; charset=utf-8")
		fmt.Fprintln(w, "/debug/pprof/profile?seconds=30\n/debug/pprof/trace?seconds=30")
		for _, known := range pprof.Profiles() {
			fmt.Fprintln(w, "/debug/pprof/"+known.Name())
		}
		return nil
	case "profile":
		return record(w, r, pprof.StartCPUProfile, pprof.StopCPUProfile)
	case "trace":
		return record(w, r, trace.Start, trace.Stop)
	default:
		known := pprof.Lookup(name)
		if known == nil {
			return refuse(http.StatusNotFound, "there is no profile %q; /debug/pprof/ lists them", name)
		}
		if r.URL.Query().Has("gc") {
			runtime.GC()
		}
		debug, _ := strconv.Atoi(r.URL.Query().Get("debug"))
		return stream(w, "application/octet-stream", func(w io.Writer) error { return known.WriteTo(w, debug) })
	}
}

// record runs a recorder for the seconds that the request asks for.
func record(w http.ResponseWriter, r *http.Request, start func(io.Writer) error, stop func()) error {
	seconds, err := strconv.ParseUint(cmp.Or(r.URL.Query().Get("seconds"), "30"), 10, 16)
	if err != nil {
		return refuse(http.StatusBadRequest, "seconds must be a whole number up to 65535")
	}
	setContentType(w, "application/octet-stream")
	if err := start(w); err != nil {
		return refuse(http.StatusConflict, "%v", err)
	}
	defer stop()
	select {
	case <-time.After(time.Duration(seconds) * time.Second):
	case <-r.Context().Done():
	}
	return nil
}
