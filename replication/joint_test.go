package replication

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
)

var testJointServices = map[string]JointService{
	// It gives a line for each shard, with the JSON of a domain if that is there.
	"get": func(_ context.Context, shards []int, copies []*index.Index, key, answer []byte) ([]byte, error) {
		for i, x := range copies {
			record, _ := x.View().Get(rdap.Domain, string(key))
			answer = fmt.Appendf(answer, "%d %s\n", shards[i], record.AppendJSON(nil))
		}
		return answer, nil
	},
	"fail": func(context.Context, []int, []*index.Index, []byte, []byte) ([]byte, error) {
		return nil, errors.New("the service failed")
	},
	"large": func(context.Context, []int, []*index.Index, []byte, []byte) ([]byte, error) {
		return make([]byte, 15<<20), nil
	},
	"huge": func(context.Context, []int, []*index.Index, []byte, []byte) ([]byte, error) {
		return make([]byte, 17<<20), nil
	},
	"wait": func(ctx context.Context, _ []int, _ []*index.Index, _, _ []byte) ([]byte, error) {
		<-ctx.Done()
		return nil, ctx.Err()
	},
}

// getQuestion keeps the answers, and which shards each was for.
type getQuestion struct {
	key      string
	answered [][]int
	text     string
}

func (q *getQuestion) AppendRequest(dst []byte, _ []int) []byte { return append(dst, q.key...) }
func (q *getQuestion) Meanwhile() error                         { return nil }

func (q *getQuestion) ReadAnswer(shards []int, answer []byte) error {
	if bytes.Count(answer, []byte("\n")) != len(shards) || !bytes.HasPrefix(answer, fmt.Appendf(nil, "%d ", shards[0])) {
		return fmt.Errorf("shards %v gave %q", shards, answer)
	}
	q.answered, q.text = append(q.answered, slices.Clone(shards)), q.text+string(answer)
	return nil
}

func lacking(s *Store) (shards []int) {
	for shard := range s.Shards() {
		if s.backend.(durable).copies.Get(shard) == nil {
			shards = append(shards, shard)
		}
	}
	return shards
}

// getJointly asks for all that a node lacks, and fails unless each shard is answered for once.
func getJointly(ctx context.Context, s *Store, key string) (*getQuestion, error) {
	q := &getQuestion{key: key}
	if err := s.CallJointly(ctx, "get", lacking(s), q); err != nil {
		return q, err
	}
	if got := slices.Sorted(slices.Values(slices.Concat(q.answered...))); !slices.Equal(got, lacking(s)) {
		return q, fmt.Errorf("got answers for %v, want %v", q.answered, lacking(s))
	}
	return q, nil
}

func TestJointCalls(t *testing.T) {
	c := newCluster(t, 0, Config{Shards: 6, ReplicationFactor: 2})
	c.base.BootstrapExpect = 3
	reader, valves := c.start("n1"), map[string]*valve{}
	for _, name := range []string{"n2", "n3"} {
		valves[name] = newValve(t)
		s := c.start(name, func(c *Config) { c.Advertise = valves[name].Addr().String() })
		valves[name].target.Store(s.backend.(durable).port.Addr().String())
	}
	c.waitSettled(2)
	oneCall := func() error {
		q, err := getJointly(t.Context(), reader, "")
		if err == nil && (len(q.answered) != 1 || len(q.answered[0]) != 2) {
			err = fmt.Errorf("either node has both shards, but the answers were for %v", q.answered)
		}
		return err
	}
	eventually(t, oneCall)

	wantMention(t, reader.CallJointly(t.Context(), "fail", lacking(reader), new(getQuestion)), "the service failed")
	wantMention(t, reader.CallJointly(t.Context(), "absent", lacking(reader), new(getQuestion)), "no joint service")
	if err := reader.CallJointly(t.Context(), "get", []int{0, 1, 2, 3, 4, 5}, new(getQuestion)); !errors.Is(err, ErrCallSingly) {
		t.Errorf("with shards of its own: %v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	if err := reader.CallJointly(ctx, "wait", lacking(reader), new(getQuestion)); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("after the caller left: %v", err)
	}
	eventually(t, func() error { // On a busy machine it may be too late to decline.
		if err := reader.CallJointly(t.Context(), "huge", lacking(reader), new(getQuestion)); !errors.Is(err, ErrCallSingly) {
			return fmt.Errorf("an answer beyond the limit: %w", err)
		}
		return nil
	})

	// One of the two is the usual holder.
	for _, v := range valves {
		eventually(t, func() error {
			if holders, well := reader.backend.(durable).roster.Holders(lacking(reader)[0]); well != 2 {
				return fmt.Errorf("%d of %v are well", well, holders)
			}
			return nil
		})
		time.Sleep(150 * time.Millisecond) // The routes are made anew.
		v.shut.Lock()
		var faults []error
		for range 20 {
			faults = append(faults, oneCall())
		}
		v.shut.Unlock()
		must(t, errors.Join(faults...))
	}
	c.waitSettled(2)
	c.stop("n2")
	for range 20 {
		must(t, oneCall())
	}
	c.stop("n3")
	if err := oneCall(); !errors.Is(err, ErrCallSingly) && !errors.Is(err, ErrUnavailable) {
		t.Errorf("with no holder: %v", err)
	}
}

func TestJointCallsNeverGoBack(t *testing.T) {
	c := newCluster(t, 0, Config{})
	c.base.BootstrapExpect = 4
	relays := map[string]*relay{}
	connect := func(name string) { relays[name].point(c.nodes[name].backend.(durable).port.Addr().String()) }
	for _, name := range []string{"n1", "n2", "n3", "n4"} {
		relays[name] = newRelay(t)
		c.start(name, func(c *Config) { c.Advertise = relays[name].Addr().String() })
		connect(name)
	}
	waitReady(t, c.all()...)
	holders := c.all()[0].Status(t.Context()).Shards[0].Voters
	reader, leader := c.nodes[c.other(holders...)], c.leader(0)
	lagging := c.other(reader.NodeID(), leader)

	mustPut(t, c.nodes[lagging], domain("counter.example", "1"))
	relays[lagging].point("")
	mustPut(t, c.nodes[leader], domain("counter.example", "2"))
	eventually(t, func() error {
		if q, err := getJointly(t.Context(), reader, "counter.example"); !strings.Contains(q.text, `"2"`) {
			return fmt.Errorf("read %q, %w", q.text, err)
		}
		return nil
	})

	c.stop(slices.DeleteFunc(holders, func(name string) bool { return name == lagging })...)
	connect(lagging)
	eventually(t, func() error {
		q, err := getJointly(t.Context(), reader, "counter.example")
		if err == nil {
			t.Fatalf("after showing the second write, the node gives %q", q.text)
		}
		return mentions(err, "is behind")
	})
}

// busyQuestion does something else while its requests are under way.
type busyQuestion struct {
	getQuestion
	meanwhile func()
}

func (q *busyQuestion) Meanwhile() error {
	q.meanwhile()
	return nil
}

func TestAFrozenNodeDelaysOnlyTheJointCallsThatNeedIt(t *testing.T) {
	c := newCluster(t, 0, Config{Shards: 3, ReplicationFactor: 1})
	c.base.BootstrapExpect = 3
	reader, v := c.start("n1"), newValve(t)
	frozen := c.start("n2", func(c *Config) { c.Advertise = v.Addr().String() })
	v.target.Store(frozen.backend.(durable).port.Addr().String())
	well := c.start("n3")
	c.waitSettled(1)
	eventually(t, func() error {
		_, err := getJointly(t.Context(), reader, "")
		return err
	})
	onlyOn := func(other *Store) []int {
		return slices.DeleteFunc(lacking(reader), func(shard int) bool { return slices.Contains(lacking(other), shard) })
	}

	var faults []error
	v.shut.Lock()
	thaw := sync.OnceFunc(v.shut.Unlock)
	defer thaw()
	delayed := &busyQuestion{meanwhile: func() {
		defer thaw()
		for range 20 {
			faults = append(faults, reader.CallJointly(t.Context(), "get", onlyOn(well), new(getQuestion)))
		}
	}}
	must(t, reader.CallJointly(t.Context(), "get", onlyOn(frozen), delayed))
	must(t, errors.Join(faults...))
	if len(faults) != 20 || len(delayed.answered) != 1 {
		t.Errorf("%d calls were made beside one that got answers for %v", len(faults), delayed.answered)
	}
}

// newDam relays connections, and stops each for good once it has brought back a megabyte.
func newDam(t *testing.T, target func() string, stopped func()) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	relay := func(in net.Conn) {
		defer in.Close()
		out, err := net.Dial("tcp", target())
		if err != nil {
			return
		}
		defer out.Close()
		go func() { _, _ = io.Copy(out, in) }()
		if _, err := io.CopyN(in, out, 1<<20); err == nil {
			stopped()
			<-t.Context().Done()
		}
	}
	go func() {
		for in, err := listener.Accept(); err == nil; in, err = listener.Accept() {
			go relay(in)
		}
	}()
	return listener.Addr().String()
}

// With two copies of each shard, a write needs every one of raft's links to its holders.
func TestRaftGoesOnBesideALargeAnswerThatIsStuck(t *testing.T) {
	c := newCluster(t, 0, Config{Shards: 3, ReplicationFactor: 2})
	c.base.BootstrapExpect = 3
	reader := c.start("n1")
	stuck, stop := context.WithCancel(t.Context())
	defer stop()
	for _, name := range []string{"n2", "n3"} {
		var target atomic.Value
		target.Store("")
		dam := newDam(t, func() string { return target.Load().(string) }, stop)
		target.Store(c.start(name, func(c *Config) { c.Advertise = dam }).backend.(durable).port.Addr().String())
	}
	c.waitSettled(2)
	eventually(t, func() error {
		_, err := getJointly(t.Context(), reader, "")
		return err
	})

	ctx, leave := context.WithCancel(t.Context())
	defer leave()
	err := reader.CallJointly(ctx, "large", lacking(reader), &busyQuestion{meanwhile: func() {
		defer leave()
		eventually(t, func() error {
			if stuck.Err() == nil {
				return errors.New("the answer has not begun")
			}
			return nil
		})
		for i := range 12 {
			mustPut(t, reader, domain(fmt.Sprintf("d%d.example", i), "1"))
		}
	}})
	if !errors.Is(err, context.Canceled) && !errors.Is(err, ErrUnavailable) {
		t.Errorf("the call that was stuck: %v", err)
	}
}
