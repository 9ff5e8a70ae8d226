// Package node runs an rdapid node: RDAP, the admin API and metrics, on top of
// a store that is in memory, on disk or part of a cluster.
//
// Begin with [Start] and a [Config], in which only Listen is required. Config.Fill
// supplies the first objects, usually from package ingest; later ones come through
// the admin API. [Node.WaitReady] tells when they are served, and [Node.Stop] ends
// it all. For the data structure alone, without HTTP, see package index.
package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rdapid/rdapid/node/internal/admin"
	"github.com/rdapid/rdapid/node/internal/api"
	"github.com/rdapid/rdapid/node/internal/gather"
	"github.com/rdapid/rdapid/node/internal/listener"
	"github.com/rdapid/rdapid/node/internal/policy"
	"github.com/rdapid/rdapid/replication"
)

// stopStep bounds the handover of leadership, and the wait for requests to end.
const stopStep = 10 * time.Second

// ErrStopped is what Wait and WaitReady return once Stop has been called.
var ErrStopped = errors.New("the node is stopping")

// A Node is a running server. Its methods are safe for concurrent use.
type Node struct {
	config      Config
	log         *slog.Logger
	policy      *policy.Source
	certificate *listener.Certificate // nil without TLS
	store       *replication.Store

	rdap, admin *listener.Listener // admin may be nil
	listeners   []*listener.Listener
	local       Local

	life    context.Context // ends when the node fails or begins to stop
	end     context.CancelCauseFunc
	workers sync.WaitGroup
	filling atomic.Bool   // the first fill is still to come, or under way
	reading atomic.Bool   // Config.Fill is running
	ready   chan struct{} // closed when the node is first ready

	stopOnce sync.Once
	stopErr  error
}

// Start opens the node's ports and its store. Filling the store and joining a
// cluster go on afterwards: see WaitReady. The context covers only the start;
// the node then runs until Stop.
func Start(ctx context.Context, config Config) (*Node, error) {
	if ctx == nil {
		return nil, errNilContext
	}
	if err := config.Validate(); err != nil {
		return nil, err
	}
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	n := &Node{config: config, log: config.Logger, ready: make(chan struct{})}
	n.life, n.end = context.WithCancelCause(context.Background())
	n.filling.Store(config.Fill != nil)
	if err := n.open(ctx); err != nil {
		n.end(err)
		return nil, errors.Join(err, n.close(ctx))
	}
	n.workers.Go(n.becomeReady)
	return n, nil
}

func (n *Node) open(ctx context.Context) (err error) {
	if n.policy, err = policy.Open(n.config.PolicyFile, n.log); err != nil {
		return err
	}
	if n.config.TLSCert != "" {
		if n.certificate, err = listener.LoadCertificate(n.config.TLSCert, n.config.TLSKey); err != nil {
			return err
		}
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	metrics := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})

	if err := n.openPorts(metrics); err != nil {
		return err
	}
	if err := n.openStore(ctx, registry); err != nil {
		return err
	}

	apiConfig := n.config.apiConfig(n.policy)
	apiConfig.Registry = gather.New(n.store)
	apiConfig.Ready = n.readiness
	apiConfig.Healthy = func() error { return context.Cause(n.life) }
	apiConfig.Secrets = n.store.Secrets()
	apiConfig.CurrentAsOf = n.store.CurrentAsOf
	apiConfig.Metrics = registry
	handler, err := api.New(apiConfig)
	if err != nil {
		return err
	}
	if n.admin != nil {
		n.admin.Handle(n.adminHandler(n.store, n.config.AdminToken, metrics))
	}
	n.local = Local{Admin: n.adminHandler(n.store, "", metrics), Metrics: registry, SetFollowState: n.store.SetFollowState}
	n.rdap.Handle(handler) // last, so that a node which is ready also takes writes
	return nil
}

func (n *Node) adminHandler(store admin.Store, token string, metrics http.Handler) http.Handler {
	return admin.New(admin.Config{
		Store:     store,
		Token:     token,
		Ready:     n.readiness,
		Writable:  n.writable,
		MaxMemory: n.config.Store.MaxMemory,
		HasPolicy: n.config.PolicyFile != "",
		Metrics:   metrics,
		Logger:    n.log,
	})
}

func (n *Node) openPorts(metrics http.Handler) error {
	starting, err := n.config.startingHandler(n.policy)
	if err != nil {
		return err
	}
	public := listener.Config{Address: n.config.Listen, Certificate: n.certificate, FastPath: true}
	if n.config.ProxyProtocol {
		public.TrustsProxy = n.policy.TrustsProxy
		if !n.policy.Current().HasProxies() {
			n.log.Warn("--proxy-protocol takes no header until the policy lists the proxies under trusted-proxies")
		}
	}
	if n.rdap, err = n.listen("rdap", public, starting); err != nil {
		return err
	}
	if n.config.AdminListen != "" {
		if n.admin, err = n.listen("admin", listener.Config{Address: n.config.AdminListen, Certificate: n.certificate}, n.adminHandler(nil, n.config.AdminToken, metrics)); err != nil {
			return err
		}
	}
	if n.config.MetricsListen != "" {
		routes := http.NewServeMux()
		routes.Handle("GET /metrics", metrics)
		_, err = n.listen("metrics", listener.Config{Address: n.config.MetricsListen}, routes)
	}
	return err
}

func (n *Node) listen(name string, config listener.Config, handler http.Handler) (*listener.Listener, error) {
	config.Logger, config.IdleTimeout = n.log, n.config.IdleTimeout
	l, err := listener.Listen(config)
	if err != nil {
		return nil, fmt.Errorf("opening the %s port: %w", name, err)
	}
	l.Handle(handler)
	n.listeners = append(n.listeners, l)
	n.workers.Go(func() {
		if err := l.Serve(); err != nil {
			n.end(fmt.Errorf("serving the %s port: %w", name, err))
		}
	})
	n.log.Info("listening", "name", name, "address", l.Addr().String(), "url", l.URL())
	return l, nil
}

func (n *Node) openStore(ctx context.Context, registry prometheus.Registerer) (err error) {
	config := n.config.Store
	config.WillFill = n.config.Fill != nil
	config.Logger, config.Registerer = n.log, registry
	config.Services, config.JointServices = gather.Services(), gather.JointServices()
	maps.Copy(config.Services, admin.Services())
	if n.store, err = replication.Open(ctx, config); err != nil {
		return err
	}
	if config.DataDir == "" {
		n.log.Info("memory only: with no data directory, what is stored is gone when the node stops")
	}
	if address := n.store.Address(); address != "" {
		n.log.Info("listening", "name", "cluster", "address", address, "node", n.store.NodeID())
	}
	n.followPolicy()
	return nil
}

// followPolicy builds the reverse search indexes once a tier may use them.
func (n *Node) followPolicy() {
	if n.policy.Current().UsesReverseSearch() {
		n.store.EnableReverseSearch()
	}
}

// URL returns where a client on this machine reaches the RDAP port, with no path.
func (n *Node) URL() string {
	if n.rdap == nil {
		return ""
	}
	return n.rdap.URL()
}

// AdminURL returns the same for the admin API, or "" if that is disabled.
func (n *Node) AdminURL() string {
	if n.admin == nil {
		return ""
	}
	return n.admin.URL()
}

// ClusterAddress returns the address that other nodes join, or "" outside a cluster.
func (n *Node) ClusterAddress() string {
	if n.store == nil {
		return ""
	}
	return n.store.Address()
}

var (
	errNilContext = errors.New("the context is nil")
	errNotStarted = errors.New("the Node did not come from Start")
)

func (n *Node) checkCall(ctx context.Context) error {
	switch {
	case n.life == nil:
		return errNotStarted
	case ctx == nil:
		return errNilContext
	}
	return nil
}

// WaitReady returns nil once the node has been ready. Until then it is like Wait.
func (n *Node) WaitReady(ctx context.Context) error { return n.wait(ctx, n.ready) }

// Wait blocks until the node fails, as when Config.Fill does, or is stopped,
// or ctx ends, and returns the cause. A node that has failed still needs Stop.
func (n *Node) Wait(ctx context.Context) error { return n.wait(ctx, nil) }

func (n *Node) wait(ctx context.Context, event <-chan struct{}) error {
	if err := n.checkCall(ctx); err != nil {
		return err
	}
	select {
	case <-event:
		return nil
	case <-n.life.Done():
		return context.Cause(n.life)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Reload reads the policy file and the certificate again. Whichever of them
// is faulty stays as it was.
func (n *Node) Reload() error {
	if n.life == nil {
		return errNotStarted
	}
	err := n.policy.Reload()
	if n.certificate != nil {
		err = errors.Join(err, n.certificate.Reload())
	}
	n.followPolicy()
	return err
}

// Stop turns /readyz to 503, hands over leadership, serves on for the drain
// delay, lets requests finish and closes the store. If ctx ends, the waiting
// is cut short. Further calls return the first one's result.
func (n *Node) Stop(ctx context.Context) error {
	if err := n.checkCall(ctx); err != nil {
		return err
	}
	n.stopOnce.Do(func() {
		n.end(ErrStopped)
		n.drain(ctx)
		n.stopErr = n.close(ctx)
	})
	return n.stopErr
}

func (n *Node) drain(ctx context.Context) {
	for _, l := range n.listeners {
		l.Drain()
	}
	delay := n.config.DrainDelay
	if n.readiness() != nil {
		delay = 0 // no balancer sends anything here
	}
	n.log.Info("stopping", "drain", delay)
	drained := time.After(delay)

	handOver, cancel := context.WithTimeout(ctx, stopStep)
	defer cancel()
	if err := n.store.HandOver(handOver); err != nil {
		n.log.Warn("leadership was not handed over", "cause", err)
	}
	select {
	case <-drained:
	case <-ctx.Done():
	}
}

// close releases whatever has been opened.
func (n *Node) close(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, stopStep)
	defer cancel()
	for _, l := range n.listeners {
		n.workers.Go(func() { l.Shutdown(ctx) })
	}
	n.workers.Wait()
	if n.store == nil {
		return nil
	}
	return n.store.Close()
}
