package replication

import (
	"errors"
	"fmt"

	"github.com/rdapid/rdapid/replication/internal/placement"
)

// identity is the content of node.json. It is replaced, never changed.
type identity struct {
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
	// Recovering is set from the start of Recover to its end.
	Recovering bool `json:"recovering,omitempty"`
	// Peers has the last known addresses of the other members.
	Peers map[string]string `json:"peers,omitempty"`
}

// loadIdentity reads node.json, or writes it, and checks it against the configuration.
func (c *cluster) loadIdentity() error {
	config := c.config
	id := identity{ID: placement.NewNodeID(config.name()), Replica: config.Replica}
	var stored identity
	found, err := c.dir.Load(&stored)
	if err != nil {
		return err
	}
	if found {
		if stored.ID == "" || stored.Shards < 0 || stored.Shards > maxShards || (stored.Cluster == "") != (stored.Shards == 0) {
			return fmt.Errorf("node.json in %s is damaged", config.DataDir)
		}
		id = stored
	}
	name := placement.NameOf(id.ID)
	switch {
	case id.Recovering:
		return fmt.Errorf("the recovery of %s was interrupted: run it again", config.DataDir)
	case config.NodeID != "" && config.NodeID != name:
		return fmt.Errorf("the data directory %s belongs to node %q, not to --node-id %q", config.DataDir, name, config.NodeID)
	case id.Cluster != "" && id.Replica != config.Replica:
		return fmt.Errorf("the data directory %s belongs to a %s: to change a node's role, start it with an empty directory", config.DataDir, roleOf(id.Replica))
	case len(id.Peers) > 0 && config.Listen == "":
		return errors.New("the data directory belongs to a node of a cluster, which needs --cluster-listen and --secret")
	}
	if id.Cluster != "" && config.Shards > 1 && config.Shards != id.Shards {
		c.logger.Warn("--shards is ignored: the number is fixed when a cluster forms, and changes only by backup and restore", "shards", id.Shards)
	}
	id.Replica = config.Replica
	if len(config.Secrets) == 0 && id.Secret == "" {
		id.Secret = newSecret()
	}
	c.identity.Store(&id)
	// A node whose disk is full can still start and answer.
	if found && id.Replica == stored.Replica && id.Secret == stored.Secret {
		return nil
	}
	return c.remember(func(*identity) {})
}

// remember stores a change to the identity, and then publishes it.
func (c *cluster) remember(change func(*identity)) error {
	c.identityMu.Lock()
	defer c.identityMu.Unlock()
	next := *c.identity.Load()
	change(&next)
	if err := c.dir.Save(next); err != nil {
		return fmt.Errorf("cannot write to the data directory: %w", err)
	}
	c.identity.Store(&next)
	return nil
}
