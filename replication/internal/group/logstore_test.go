package group

import (
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

type fillableStore struct {
	*raft.InmemStore
	full atomic.Bool
}

func (s *fillableStore) StoreLogs(logs []*raft.Log) error {
	if s.full.Load() {
		return syscall.ENOSPC
	}
	return s.InmemStore.StoreLogs(logs)
}

func TestFollowerCatchesUpAfterTheDiskFilledBetweenDeleteAndAppend(t *testing.T) {
	disk := &fillableStore{InmemStore: raft.NewInmemStore()}
	snapshots := &snapshotStore{SnapshotStore: raft.NewInmemSnapshotStore()}
	snapshots.refresh()
	address, transport := raft.NewInmemTransport("")
	_, leader := raft.NewInmemTransportWithTimeout("", time.Minute)
	leader.Connect(address, transport)
	config := raft.DefaultConfig()
	config.LocalID, config.Logger = "follower", hclog.NewNullLogger()
	follower, err := raft.NewRaft(config, &raft.MockFSM{}, &logStore{LogStore: disk, snapshots: snapshots}, disk, snapshots, transport)
	if err != nil {
		t.Fatal(err)
	}
	defer follower.Shutdown()

	// accepts sends entries of the leader's term, after an entry of term 1.
	accepts := func(term uint64, indexes ...uint64) bool {
		request := raft.AppendEntriesRequest{Term: term, PrevLogEntry: indexes[0] - 1, PrevLogTerm: min(indexes[0]-1, 1)}
		request.ProtocolVersion = raft.ProtocolVersionMax
		for _, index := range indexes {
			request.Entries = append(request.Entries, &raft.Log{Index: index, Term: term})
		}
		var response raft.AppendEntriesResponse
		if err := leader.AppendEntries("follower", address, &request, &response); err != nil {
			t.Fatal(err)
		}
		return response.Success
	}
	if !accepts(1, 1, 2, 3) {
		t.Fatal("the first entries were refused")
	}
	disk.full.Store(true)
	for range 2 {
		if accepts(2, 2) {
			t.Fatal("a full disk took an entry")
		}
	}
	if disk.full.Store(false); accepts(3, 4) {
		t.Fatal("an entry was taken after two that are gone")
	}
	if !accepts(4, 2, 3, 4) {
		t.Fatal("the follower refuses entries although there is room again")
	}
	var stored raft.Log
	if err := disk.GetLog(2, &stored); err != nil || stored.Term != 4 {
		t.Fatalf("entry 2 has term %d: %v", stored.Term, err)
	}
}
