package gather

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

// service names what a holder of one shard does with a request of that type. The
// name ends in the version of the messages, so a holder refuses those it cannot
// read. Nodes of the first release know only these; see phase for when they are used.
type service[Request any] string

const (
	lookupService service[rdap.Lookup]  = "gather.lookup.1"
	withKeys      service[rdap.Query]   = "gather.keys.1"
	withRecords   service[rdap.Query]   = "gather.records.1"
	fetchService  service[fetchRequest] = "gather.fetch.1"
)

// answer is what every service returns. It has records or stubs, not both.
type answer struct {
	Records []index.Record
	Stubs   []stub
	Total   int
	// outdated is not sent. It says that a fetch found nothing because of a write.
	outdated bool
}

// stub is a search result without its document.
type stub struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // The tag is read by msgpack.
	Values   []string
	Key      string
	Revision uint64
	shard    int // not sent by a single call
}

// version names an object as one write left it.
type version struct {
	Key      string
	Revision uint64
}

type fetchRequest struct {
	Class    rdap.Class
	Versions []version
}

// Services returns what a node must run for other nodes' registries to read its shards.
func Services() map[string]replication.Service {
	services := map[string]replication.Service{}
	register(services, lookupService, serveLookup)
	register(services, withKeys, serveKeys)
	register(services, withRecords, serveRecords)
	register(services, fetchService, serveFetch)
	register(services, targetsService, serveTargets)
	return services
}

func register[Request any](services map[string]replication.Service, name service[Request], serve func(context.Context, *index.Index, Request) (answer, error)) {
	// Growing a new buffer for each page of documents would allocate several times its size.
	buffers := sync.Pool{New: func() any { return new(bytes.Buffer) }}
	services[string(name)] = func(ctx context.Context, shard *index.Index, encoded []byte, w io.Writer) error {
		var request Request
		if err := msgpack.Unmarshal(encoded, &request); err != nil {
			return fmt.Errorf("reading a %s request: %w", name, err)
		}
		found, err := serve(ctx, shard, request)
		if err != nil {
			return err
		}
		buffer := buffers.Get().(*bytes.Buffer)
		defer buffers.Put(buffer)
		buffer.Reset()
		if err = msgpack.NewEncoder(buffer).Encode(found); err == nil {
			_, err = buffer.WriteTo(w)
		}
		return err
	}
}

func call[Request any](ctx context.Context, store Store, shard int, name service[Request], request Request) (answer, error) {
	var found answer
	encoded, err := msgpack.Marshal(request)
	if err == nil {
		encoded, err = store.Call(ctx, shard, string(name), encoded)
	}
	if err == nil {
		err = msgpack.Unmarshal(encoded, &found)
	}
	if err != nil {
		return answer{}, fmt.Errorf("reading shard %d: %w", shard, err)
	}
	return found, nil
}

func serveLookup(_ context.Context, shard *index.Index, l rdap.Lookup) (answer, error) {
	processScheduler().noteLookup()
	if record, found := shard.View().Lookup(l); found {
		return answer{Records: []index.Record{record}}, nil
	}
	return answer{}, nil
}

func serveRecords(ctx context.Context, shard *index.Index, q rdap.Query) (answer, error) {
	page, err := searchView(ctx, shard.View(), q)
	if errors.Is(err, index.ErrReverseSearchOff) {
		shard.EnableReverseSearch()
		page, err = searchView(ctx, shard.View(), q)
	}
	return answer{Records: page.Records, Total: page.Total}, err
}

func serveKeys(ctx context.Context, shard *index.Index, q rdap.Query) (answer, error) {
	found, err := serveRecords(ctx, shard, q)
	stubs := make([]stub, len(found.Records))
	for i, record := range found.Records {
		stubs[i] = stub{Values: record.Position(q.Sort).Values, Key: record.Key(), Revision: record.Revision()}
	}
	return answer{Stubs: stubs, Total: found.Total}, err
}

// serveFetch returns every version asked for, or nothing if one is not current.
func serveFetch(_ context.Context, shard *index.Index, request fetchRequest) (answer, error) {
	view := shard.View()
	records := make([]index.Record, len(request.Versions))
	for i, wanted := range request.Versions {
		var found bool
		if records[i], found = view.Get(request.Class, wanted.Key); !found || records[i].Revision() != wanted.Revision {
			return answer{}, nil
		}
	}
	return answer{Records: records}, nil
}
