package replication

import (
	"context"
	"errors"
	"fmt"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/route"
)

// ErrCallSingly declines a joint call. Call can still reach each shard: it also
// knows nodes of the first release, waits for a copy of this node's that is just
// behind, and takes answers of any size.
var ErrCallSingly = route.ErrCallSingly

// JointService appends the answer to a request for several shards. copies[i] is
// that of shards[i], and must not be written to. It must keep no slice. It may
// run on several nodes for one call, and only the text of its error reaches the caller.
type JointService func(ctx context.Context, shards []int, copies []*index.Index, request, answer []byte) ([]byte, error)

// Question is the caller's side of CallJointly. Its methods are called on the
// caller's goroutine, with shards in rising order, and must keep no slice.
type Question interface {
	// AppendRequest appends the request for a node that has some of the shards.
	AppendRequest(dst []byte, shards []int) []byte
	// Meanwhile is the caller's own work, for while the first requests are under way.
	Meanwhile() error
	// ReadAnswer takes one node's answer. No shard is in two.
	ReadAnswer(shards []int, answer []byte) error
}

// CallJointly runs a service on the fewest other nodes that hold some shards
// between them, once on each. It is for shards that have no View here, and costs
// far less than a Call for each. Dead and slow holders are treated as by Call.
//
// It returns nil once every shard has been answered for, and else the first
// error. ErrCallSingly may come before Meanwhile or after some answers.
func (s *Store) CallJointly(ctx context.Context, service string, shards []int, question Question) error {
	if err := s.checkCall(ctx); err != nil {
		return err
	}
	if s.config.JointServices[service] == nil {
		return fmt.Errorf("there is no joint service %q", service)
	}
	if question == nil {
		return errors.New("a joint call needs a question")
	}
	for _, shard := range shards {
		if err := checkShard(s.backend, shard); err != nil {
			return err
		}
	}
	return s.backend.callJointly(ctx, service, shards, question)
}

func (d durable) callJointly(ctx context.Context, service string, shards []int, question Question) error {
	return d.reader.CallJointly(ctx, service, shards, question)
}

func (*memoryOnly) callJointly(context.Context, string, []int, Question) error { return ErrCallSingly }

func (c Config) jointServices() map[string]route.JointService {
	services := map[string]route.JointService{}
	for name, run := range c.JointServices {
		services[name] = run
	}
	return services
}
