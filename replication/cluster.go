package replication

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/replication/internal/budget"
	"github.com/rdapid/rdapid/replication/internal/copies"
	"github.com/rdapid/rdapid/replication/internal/datadir"
	"github.com/rdapid/rdapid/replication/internal/feature"
	"github.com/rdapid/rdapid/replication/internal/fill"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/identity"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/membership"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/plan"
	"github.com/rdapid/rdapid/replication/internal/readiness"
	"github.com/rdapid/rdapid/replication/internal/reconcile"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/route"
	"github.com/rdapid/rdapid/replication/internal/shard"
)

// cluster wires the parts of a durable node together, and has no state beyond
// them. A single node is a cluster of one with no port. Its fields are set
// before the first goroutine starts.
type cluster struct {
	*common
	// id is this node's name and a random part, and process differs at every start.
	id, process string
	address     string
	secrets     []string

	life     *life.Life
	dir      *datadir.Dir
	identity *identity.File
	port     *peer.Port
	roster   *roster.Roster
	copies   *copies.Set
	plan     *plan.Record

	writer     *route.Writer
	reader     *route.Reader
	entrant    *membership.Entrant
	members    *membership.Members
	filler     *fill.Filler
	reconciler *reconcile.Reconciler
	readiness  *readiness.Judge
}

func openCluster(ctx context.Context, shared *common) (*cluster, error) {
	dir, err := datadir.Open(shared.config.DataDir)
	if err != nil {
		return nil, err
	}
	c := &cluster{common: shared, dir: dir, life: life.New(shared.logger), process: rand.Text()[:8]}
	if err := c.loadIdentity(); err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	if err := c.listen(); err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	c.wire()
	if err := c.start(ctx); err != nil {
		return nil, errors.Join(err, c.close())
	}
	return c, nil
}

func (c *cluster) loadIdentity() (err error) {
	config := c.config
	c.identity, err = identity.Load(c.dir, identity.Settings{
		Path: config.DataDir, Name: config.NodeID, DefaultName: config.name(),
		Replica: config.Replica, Listens: config.Listen != "", HasSecret: len(config.Secrets) > 0,
	})
	if err != nil {
		return err
	}
	id := c.identity.Get()
	if id.Cluster != "" && config.Shards > 1 && config.Shards != id.Shards {
		c.logger.Warn("--shards is ignored: the number is fixed when a cluster forms, and changes only by backup and restore", "shards", id.Shards)
	}
	c.id, c.secrets = id.ID, config.Secrets
	if len(c.secrets) == 0 {
		c.secrets = []string{id.Secret}
	}
	c.memory = budget.New(placement.NameOf(c.id), config.MaxMemory, budget.Process{})
	return nil
}

func (c *cluster) listen() (err error) {
	if c.config.Listen == "" {
		return nil
	}
	if c.port, err = peer.Listen(c.config.Listen, c.id, c.secrets, c.logger); err != nil {
		return err
	}
	c.port.SetCluster(c.identity.Get().Cluster)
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

// wire makes each part from those before it.
func (c *cluster) wire() {
	config, planMachine := c.config, plan.NewMachine(c.life.Changed.Fire)
	c.roster = roster.New(roster.Config{
		Port: c.port, Node: c.id, Join: config.Join, Known: c.identity.Get().Peers, Logger: c.logger, Announced: &c.life.Announced,
		Report: c.report, Standing: c.standing, OnRemoved: func() { c.life.Halt(life.ErrRemoved) },
	})
	c.copies = copies.New(copies.Config{
		Life: c.life, Dir: c.dir, Identity: c.identity, ReverseSearch: &c.reverseSearch,
		SnapshotAfter: cmp.Or(config.SnapshotAfter, defaultSnapshotAfter), MaxStaleness: config.MaxStaleness,
		Dialer: func(number int) group.Dialer { return copies.Dialer(c.port, c.roster, number) },
		NewMachine: func(number int) (group.Machine, *index.Index) {
			if number == placement.PlanGroup {
				return planMachine, nil
			}
			machine := shard.New(c.memory)
			if config.Replica {
				return shard.Guarded{Machine: machine, Check: func() error { return c.checkInstall(number) }}, machine.Index()
			}
			return machine, machine.Index()
		},
	})
	node := route.Node{ID: c.id, Life: c.life, Copies: c.copies, Roster: c.roster, Port: c.port}
	c.writer = route.NewWriter(node, c.memory)
	c.reader = route.NewReader(node, config.services(), config.jointServices(), c.metrics.countCall)
	c.plan = plan.NewRecord(planMachine, route.PlanGroup{Writer: c.writer})
	c.entrant = &membership.Entrant{Life: c.life, Identity: c.identity, Roster: c.roster, Port: c.port, Terms: config.terms(), OpenCopies: c.copies.Open}
	c.members = &membership.Members{Life: c.life, Identity: c.identity, Plan: c.plan, Reports: c.roster}
	c.filler = &fill.Filler{
		Node: c.id, Dir: config.DataDir, Life: c.life, Plan: c.plan, Shards: c.writer, Features: c.members.Features, LastReport: c.roster.Last, Ended: c.copies.SnapshotSoon,
	}
	c.reconciler = &reconcile.Reconciler{
		Node: c.id, Life: c.life, Identity: c.identity, Plan: c.plan, Copies: c.copies, Roster: c.roster,
		Leaders: c.writer, HasPort: c.port != nil, MaxStaleness: config.MaxStaleness,
	}
	c.readiness = readiness.New(readiness.Config{
		Node: c.id, Life: c.life, Plan: c.plan, Copies: c.copies, Live: c.roster.Live, SyncAll: c.writer.SyncAll,
		SettleFill: c.filler.Settle, Explain: c.entrant.Explain, MaxStaleness: config.MaxStaleness,
	})
}

func (c *cluster) start(ctx context.Context) error {
	if c.identity.Get().Cluster == "" && c.port == nil {
		if err := c.entrant.Found([]string{c.id}); err != nil {
			return err
		}
	} else if err := c.copies.Open(); err != nil {
		return err
	}
	if c.port != nil {
		handlers := map[string]peer.Handler{roster.HeartbeatCall: c.roster.Handler()}
		maps.Copy(handlers, c.members.Handlers())
		maps.Copy(handlers, c.writer.Handlers())
		maps.Copy(handlers, c.reader.Handlers())
		c.port.HandleFrames(c.reader.ServeJoint)
		c.port.Serve(handlers, c.copies.AcceptStream)
		c.roster.Resolve(ctx)
	}
	if len(c.config.Join) > 0 {
		if err := c.entrant.CheckJoinable(ctx); err != nil {
			return err
		}
	}
	c.life.Go(c.watchMemory)
	c.life.Go(func() { c.roster.Run(c.life.Context()) })
	c.life.Go(func() {
		if c.entrant.Enter(c.readiness.Wait) {
			c.life.Go(c.readiness.Run)
			c.reconciler.Run()
		}
	})
	return ctx.Err()
}

func (c *cluster) close() error {
	c.life.Stop()
	err := c.copies.Close()
	if c.port != nil {
		c.port.Close()
	}
	return errors.Join(err, c.dir.Close())
}

// standing gives a node the benefit of the doubt while this node's plan may be old.
func (c *cluster) standing(node string) (member, removed bool) {
	_, remembered := c.identity.Get().Peers[node]
	return remembered || c.plan.State().Plan.Has(node), c.plan.Removed(node)
}

// report describes this node to the others.
func (c *cluster) report() *roster.Report {
	r := &roster.Report{
		Node: c.id, Process: c.process, Features: feature.All, Address: c.address, Cluster: c.identity.Get().Cluster, Offer: c.entrant.Offer(),
		Replica: c.config.Replica, Stopping: c.life.Draining(), Filling: c.filling.Load(), Follow: c.followState(),
		MemoryBytes: budget.Process{}.Held(),
	}
	r.Ready = c.readiness.Ready() == nil && !r.Filling
	if c.memory.Short() {
		r.MemoryLimitHit = c.memory.Limit()
	}
	if c.life.Halted() == nil {
		r.Copies = c.copies.Reports()
	}
	return r
}

// watchMemory has a voter refuse puts while it is short of memory. A replica
// cannot refuse any, so it stops.
func (c *cluster) watchMemory() {
	if c.config.Replica {
		c.memory.Watch(c.life.Context(), budget.Replica, c.haltReplica)
		return
	}
	c.memory.Watch(c.life.Context(), budget.Puts, func(refusal error) {
		c.logMemory(refusal)
		c.life.Announce()
	})
}

// checkInstall stops a replica before it builds a shard that would not fit.
func (c *cluster) checkInstall(number int) error {
	leader, _ := roster.Leader(c.roster.Live(), number)
	err := c.memory.Check(budget.Replica, uint64(shard.Sum(leader.Objects))*budget.IndexBytes)
	c.haltReplica(err)
	return err
}

func (c *cluster) haltReplica(refusal error) {
	if refusal != nil {
		c.life.Halt(fmt.Errorf("this replica cannot hold the data: %w; restart it with more memory", refusal))
	}
}
