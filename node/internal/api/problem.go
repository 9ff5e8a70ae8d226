package api

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/node/internal/policy"
	"github.com/rdapid/rdapid/rdap"
)

// problem is an answer other than the one that was asked for (RFC 9083 §6).
type problem struct {
	status      int
	description string
	header      http.Header
}

func badRequest(format string, args ...any) *problem {
	return &problem{status: http.StatusBadRequest, description: fmt.Sprintf(format, args...)}
}

func notImplemented(format string, args ...any) *problem {
	return &problem{status: http.StatusNotImplemented, description: fmt.Sprintf(format, args...)}
}

func unavailable(description string) *problem {
	return &problem{status: http.StatusServiceUnavailable, description: description, header: http.Header{"Retry-After": {"1"}}}
}

func notReady(err error) *problem { return unavailable("this server is not ready: " + err.Error()) }

func overloaded(what string) *problem {
	return unavailable("this server is at its limit of " + what + " in progress; try again shortly")
}

// malformed is the answer to an error from parsing what the client sent.
func malformed(err error) *problem {
	if errors.Is(err, rdap.ErrUnsupportedPattern) {
		return &problem{status: http.StatusUnprocessableEntity, description: err.Error()}
	}
	return badRequest("%v", err)
}

// refused returns nil when the policy has no objection.
func refused(r *policy.Refusal) *problem {
	if r == nil {
		return nil
	}
	return &problem{status: r.Status, description: r.Description, header: r.Header}
}

// unanswered is the answer to an error from the registry. That error may name nodes and
// addresses, so it goes to the log and not to the client.
func (h *Handler) unanswered(ctx context.Context, err error) *problem {
	switch cause := context.Cause(ctx); {
	case errors.Is(cause, errTooSlow):
		return unavailable(cause.Error())
	case cause != nil:
		return unavailable("the request was cancelled")
	case errors.Is(err, index.ErrReverseSearchOff):
		return unavailable("the indexes for reverse search are still being built")
	}
	h.outages.Do(func() { h.config.Logger.Warn("a query could not be answered", "error", err) })
	return unavailable("a part of the registry cannot be reached just now")
}

func (x *exchange) fail(p *problem) {
	if len(p.header) > 0 {
		maps.Copy(x.reply.header(), p.header)
		x.reply.header().Set("Access-Control-Expose-Headers", "*")
	}
	x.start(x.policy.Conformance())
	x.endOpening(nil, false)
	x.writeError(p.status, p.description)
	x.write("}")
	x.reply.sendDocument(p.status, &x.document)
}
