package replication

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rdapid/rdapid/replication/internal/datadir"
	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/wake"
)

const (
	planGroup = placement.PlanGroup
	// tick paces the loops that look for something to do.
	tick = 200 * time.Millisecond
	// refreshTimeout bounds the wait for fresh reports, so that a frozen node delays little.
	refreshTimeout = time.Second
)

// cluster is the backend of a durable node. A single node is a cluster of one with no port.
type cluster struct {
	*common
	// id is this node's ID: its name and a random part.
	id      string
	address string
	secrets []string
	dir     *datadir.Dir
	port    *peer.Port
	roster  *roster.Roster

	identity   atomic.Pointer[identity]
	identityMu sync.Mutex
	plan       planMachine
	// slots has the plan's group and then the shards.
	slots     [1 + maxShards]slot
	readiness readiness
	stopping  atomic.Bool

	// changed fires when the plan, a leader or the standing of a copy changes.
	changed wake.Signal
	// started is the origin of the monotonic times that are kept in atomics.
	started time.Time
	// ctx ends when the node halts or closes.
	ctx      context.Context
	cancel   context.CancelFunc
	routines sync.WaitGroup
}

func openCluster(ctx context.Context, shared *common) (*cluster, error) {
	dir, err := datadir.Open(shared.config.DataDir)
	if err != nil {
		return nil, err
	}
	c := &cluster{common: shared, dir: dir, started: time.Now()}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.identity.Store(new(identity))
	c.plan.current.Store(new(state))
	c.plan.onChange = c.changed.Fire
	c.readiness.wait(fault.New(ErrUnavailable, "this node is starting"))
	if err := c.start(ctx); err != nil {
		return nil, errors.Join(err, c.close())
	}
	return c, nil
}

func (c *cluster) start(ctx context.Context) error {
	if err := c.loadIdentity(); err != nil {
		return err
	}
	id := c.identity.Load()
	c.id, c.secrets = id.ID, c.config.Secrets
	if len(c.secrets) == 0 {
		c.secrets = []string{id.Secret}
	}
	if err := c.listen(); err != nil {
		return err
	}
	c.roster = roster.New(roster.Config{
		Port: c.port, Node: c.id, Join: c.config.Join, Known: id.Peers, Logger: c.logger,
		Report: c.report, Standing: c.standing, OnRemoved: c.noteRemoved,
	})
	if id.Cluster == "" && c.port == nil {
		if err := c.found([]string{c.id}); err != nil {
			return err
		}
	} else if err := c.openCopies(); err != nil {
		return err
	}
	if c.port != nil {
		c.port.Serve(c.handlers(), c.acceptStream)
		c.roster.Resolve(ctx)
		if err := c.checkJoinable(ctx); err != nil {
			return err
		}
	}
	c.routines.Go(func() { c.roster.Run(c.ctx) })
	c.routines.Go(func() {
		if c.enter() {
			c.routines.Go(c.watchReadiness)
			c.routines.Go(c.govern)
			c.followPlan()
		}
	})
	return ctx.Err()
}

func (c *cluster) listen() (err error) {
	if c.config.Listen == "" {
		return nil
	}
	if c.port, err = peer.Listen(c.config.Listen, c.id, c.secrets, c.logger); err != nil {
		return err
	}
	c.port.SetCluster(c.identity.Load().Cluster)
	bound := c.port.Addr()
	if bound.IP.IsUnspecified() {
		bound = &net.TCPAddr{IP: machineIP(), Port: bound.Port}
	}
	c.address = cmp.Or(c.config.Advertise, bound.String())
	return nil
}

// machineIP returns the address that other machines most likely reach this one at.
func machineIP() net.IP {
	best := net.IPv4(127, 0, 0, 1)
	addresses, _ := net.InterfaceAddrs()
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && network.IP.IsGlobalUnicast() {
			if network.IP.To4() != nil {
				return network.IP
			}
			best = network.IP
		}
	}
	return best
}

// checkJoinable stops a node that is a cluster by itself and is told to join
// another. It would turn ready, and serve other data than the rest.
func (c *cluster) checkJoinable(ctx context.Context) error {
	if id := c.identity.Load(); id.Cluster == "" || len(id.Peers) > 0 || len(c.config.Join) == 0 {
		return nil
	}
	c.refresh(ctx)
	for address, err := range c.roster.Problems() {
		if errors.Is(err, fault.ErrOtherCluster) {
			return fmt.Errorf("cannot join the node at %s: %w; only a node with an empty data directory can join a cluster", address, err)
		}
	}
	return nil
}

func (c *cluster) close() error {
	c.stopping.Store(true)
	c.readiness.halt(fault.New(ErrUnavailable, "this node has stopped"))
	c.cancel()
	c.routines.Wait()
	held := c.holdings()
	err := atOnce(len(held), -1, func(i int) error { return held[i].Close() })
	if c.port != nil {
		c.port.Close()
	}
	return errors.Join(err, c.dir.Close())
}

func (c *cluster) describe() description {
	return description{name: placement.NameOf(c.id), address: c.address, secrets: c.secrets}
}

func (c *cluster) shards() int { return c.identity.Load().Shards }

func (c *cluster) state() *state { return c.plan.current.Load() }

// standing gives a node the benefit of the doubt while this node's plan may be old.
func (c *cluster) standing(node string) (member, removed bool) {
	plan := c.state().Plan
	_, member = plan.Member(node)
	_, remembered := c.identity.Load().Peers[node]
	return member || remembered, slices.Contains(plan.Removed, node)
}

// report describes this node to the others.
func (c *cluster) report() *roster.Report {
	r := &roster.Report{
		Node: c.id, Address: c.address, Cluster: c.identity.Load().Cluster,
		Replica: c.config.Replica, Stopping: c.stopping.Load(), Filling: c.filling.Load(), MemoryBytes: memoryInUse(),
	}
	r.Ready = c.ready() == nil && !r.Filling
	if r.Cluster == "" {
		r.Offer = c.offer()
	}
	if c.readiness.halted() != nil {
		return r
	}
	for _, h := range c.holdings() {
		held := roster.Copy{
			Group: h.number, ID: h.ID(), Current: c.current(h),
			Leads: h.Leads(), Term: h.Term(), Applied: h.Applied(), DiskFull: h.DiskFull(),
		}
		if h.index != nil {
			held.Objects = countObjects(h.index)
		}
		if held.Leads {
			held.Seats = h.Seats()
		}
		r.Copies = append(r.Copies, held)
	}
	return r
}

// reports returns those of all live nodes, this one included.
func (c *cluster) reports() []*roster.Report { return append(c.roster.Live(), c.report()) }

// refresh asks the other nodes for their reports now.
func (c *cluster) refresh(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, refreshTimeout)
	defer cancel()
	c.roster.Refresh(ctx)
}

// announce tells this node's loops, and the other nodes, that something changed.
func (c *cluster) announce() {
	c.changed.Fire()
	c.roster.Announce()
}

// groupName names a group's directory.
func groupName(number int) string {
	if number == planGroup {
		return "plan"
	}
	return "shard-" + strconv.Itoa(number)
}

// groupTitle names a group in a message.
func groupTitle(number int) string {
	if number == planGroup {
		return "the group for members and placement"
	}
	return "shard " + strconv.Itoa(number)
}
