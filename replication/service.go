package replication

import (
	"bytes"
	"context"
	"fmt"
	"io"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/route"
)

// Service answers a request from one copy of a shard, which it must not write
// to. It may run on several nodes for one call. Only the text of its error
// reaches a caller on another node.
type Service func(ctx context.Context, shard *index.Index, request []byte, answer io.Writer) error

// Call runs a service on a current copy of the shard, the node's own if it has
// one. A holder that is dead or slow costs a short delay, and another is tried.
// With none in reach it returns ErrUnavailable within five seconds.
func (s *Store) Call(ctx context.Context, shard int, service string, request []byte) ([]byte, error) {
	local, remote, err := s.locate(ctx, route.Call{Shard: shard, Service: service, Request: request}, true)
	if err != nil {
		return nil, err
	}
	var answer bytes.Buffer
	if local != nil {
		err = s.config.Services[service](ctx, local, request, &answer)
	} else {
		defer remote.Close()
		_, err = answer.ReadFrom(remote)
	}
	if err != nil {
		return nil, err
	}
	return answer.Bytes(), nil
}

// Stream is Call for long answers, which the caller must close. Another holder
// is tried only before the answer begins; a later failure is an error from Read.
func (s *Store) Stream(ctx context.Context, shard int, service string, request []byte) (io.ReadCloser, error) {
	local, remote, err := s.locate(ctx, route.Call{Shard: shard, Service: service, Request: request}, false)
	if local == nil {
		return remote, err
	}
	ctx, cancel := context.WithCancel(ctx)
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		defer cancel()
		writer.CloseWithError(s.config.Services[service](ctx, local, request, writer))
	}()
	return localStream{reader, cancel}, nil
}

// localStream ends the service's context when it is closed.
type localStream struct {
	io.ReadCloser
	cancel context.CancelFunc
}

func (s localStream) Close() error {
	defer s.cancel()
	return s.ReadCloser.Close()
}

func (s *Store) locate(ctx context.Context, call route.Call, whole bool) (*index.Index, io.ReadCloser, error) {
	if err := s.checkCall(ctx); err != nil {
		return nil, nil, err
	}
	if s.config.Services[call.Service] == nil {
		return nil, nil, fmt.Errorf("there is no service %q", call.Service)
	}
	if err := checkShard(s.backend, call.Shard); err != nil {
		return nil, nil, err
	}
	return s.backend.locate(ctx, call, whole)
}
