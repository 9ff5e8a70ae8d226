// Package identity is node.json: who a node is, and which cluster it belongs to.
package identity

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/rdapid/rdapid/replication/internal/datadir"
	"github.com/rdapid/rdapid/replication/internal/placement"
)

// Identity is the content of node.json. One that a File has handed out never changes.
type Identity struct {
	ID      string `json:"id"`
	Replica bool   `json:"replica,omitempty"`
	// Secret is the generated one, for a node that is given none.
	Secret string `json:"secret,omitempty"`

	// Cluster and Shards are set once the node has formed or joined a cluster.
	Cluster string `json:"cluster,omitempty"`
	Shards  int    `json:"shards,omitempty"`
	// Founding is the first plan, kept by the nodes that formed the cluster. Founded is set
	// once they have made their first copies.
	Founding *placement.Plan `json:"founding,omitempty"`
	Founded  bool            `json:"founded,omitempty"`
	// Recovering is set from the start of a recovery to its end.
	Recovering bool `json:"recovering,omitempty"`
	// Peers has the last known addresses of the other members.
	Peers map[string]string `json:"peers,omitempty"`
}

// Settings is what a node's flags say, which a stored identity must not contradict.
type Settings struct {
	// Path names the directory in errors.
	Path string
	// Name is the operator's choice, if any, and DefaultName is for a new node without one.
	Name, DefaultName           string
	Replica, Listens, HasSecret bool
}

// File keeps an Identity. It publishes a change only once that is on disk, and
// is safe for concurrent use.
type File struct {
	dir     *datadir.Dir
	current atomic.Pointer[Identity]
	saving  sync.Mutex
}

// Load reads node.json, or writes it, and checks it against the settings.
func Load(dir *datadir.Dir, settings Settings) (*File, error) {
	var stored Identity
	found, err := dir.Load(&stored)
	if err != nil {
		return nil, err
	}
	id := stored
	if !found {
		id = Identity{ID: placement.NewNodeID(settings.DefaultName)}
	}
	if err := id.check(settings); err != nil {
		return nil, err
	}
	id.Replica = settings.Replica
	if !settings.HasSecret && id.Secret == "" {
		id.Secret = NewSecret()
	}
	f := &File{dir: dir}
	f.current.Store(&id)
	// A node whose disk is full can still start and answer.
	if found && id.Replica == stored.Replica && id.Secret == stored.Secret {
		return f, nil
	}
	return f, f.Update(func(*Identity) {})
}

func (id Identity) check(s Settings) error {
	switch name := placement.NameOf(id.ID); {
	case id.ID == "" || id.Shards < 0 || id.Shards > placement.MaxShards || (id.Cluster == "") != (id.Shards == 0):
		return fmt.Errorf("node.json in %s is damaged", s.Path)
	case id.Recovering:
		return fmt.Errorf("the recovery of %s was interrupted: run it again", s.Path)
	case s.Name != "" && s.Name != name:
		return fmt.Errorf("the data directory %s belongs to node %q, not to --node-id %q", s.Path, name, s.Name)
	case id.Cluster != "" && id.Replica != s.Replica:
		return fmt.Errorf("the data directory %s belongs to a %s: to change a node's role, start it with an empty directory", s.Path, placement.Role(id.Replica))
	case len(id.Peers) > 0 && !s.Listens:
		return errors.New("the data directory belongs to a node of a cluster, which needs --cluster-listen and --secret")
	}
	return nil
}

// Get returns the current identity.
func (f *File) Get() *Identity { return f.current.Load() }

// Update stores a change, which gets a shallow copy.
func (f *File) Update(change func(*Identity)) error {
	f.saving.Lock()
	defer f.saving.Unlock()
	next := *f.Get()
	change(&next)
	if err := f.dir.Save(next); err != nil {
		return fmt.Errorf("cannot write to the data directory: %w", err)
	}
	f.current.Store(&next)
	return nil
}

// NewSecret returns a random secret.
func NewSecret() string { return rand.Text() + rand.Text() }

// NewClusterID returns an ID that no cluster has had.
func NewClusterID() string { return strings.ToLower(rand.Text()[:16]) }
