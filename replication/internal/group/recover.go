package group

import (
	"errors"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// Recover makes a copy that is not running the only voter of its group, under a
// new ID. It applies the whole log, committed or not, to the machine, and
// replaces the log with a snapshot of that. It is safe to repeat.
func Recover(dir, id string, machine Machine) (err error) {
	defer catchDamage(&err)()
	logger := hclog.NewNullLogger()
	s, err := openStorage(dir, logger)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.close()) }()
	config := raftConfig(id)
	config.Logger = logger
	_, addresses := raft.NewInmemTransport(raft.ServerAddress(id))
	f := &fsm{machine: machine, onHalt: func(error) {}}
	if err := raft.RecoverCluster(config, f, s.log, s.votes, s.snapshots, addresses, votersOnly([]string{id})); err != nil {
		return err
	}
	return s.votes.Set([]byte(copyIDKey), []byte(id))
}
