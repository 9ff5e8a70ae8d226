// Package datadir owns a node's data directory: its lock, the file that says
// whose it is, and changes that a crash cannot leave half made.
package datadir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	// format covers the layout of the directory and of node.json.
	format = 1

	lockFile   = "lock"
	nodeFile   = "node.json"
	groupsDir  = "groups"
	unfinished = ".tmp"

	// lockWait outlasts the exit of a process that was just killed.
	lockWait = time.Second
)

// Dir is a locked data directory.
type Dir struct {
	path string
	lock *bbolt.DB
}

type stored struct {
	Format int `json:"format"`
	Node   any `json:"node"`
}

// Open creates the directory if need be, and locks it.
func Open(path string) (*Dir, error) {
	if err := os.MkdirAll(filepath.Join(path, groupsDir), 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data directory: %w", err)
	}
	// The parent need not be ours to open, but if it is, the new directory should last.
	_ = Sync(filepath.Dir(filepath.Clean(path)))
	// An empty bolt file brings a lock that works on every platform and ends with its process.
	lock, err := bbolt.Open(filepath.Join(path, lockFile), 0o600, &bbolt.Options{Timeout: lockWait})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("the data directory %s is locked: it is in use by another process", path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot lock the data directory %s: %w", path, err)
	}
	return &Dir{path, lock}, nil
}

// Close releases the lock.
func (d *Dir) Close() error { return d.lock.Close() }

// Load reads what Save stored into node, and reports whether there was anything.
func (d *Dir) Load(node any) (bool, error) {
	path := filepath.Join(d.path, nodeFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if groups, _ := os.ReadDir(d.Group("")); len(groups) > 0 {
			return false, fmt.Errorf("the data directory is damaged: it holds data, but %s is missing", path)
		}
		return false, nil
	}
	if err != nil {
		return false, err
	}
	var head stored
	if err = json.Unmarshal(data, &head); head.Format > format {
		return false, fmt.Errorf("the data directory %s has format version %d, newer than the %d that this rdapid reads: upgrade it", d.path, head.Format, format)
	}
	if err == nil && head.Format != format {
		err = errors.New("it names no format")
	}
	if err == nil {
		err = json.Unmarshal(data, &stored{Node: node})
	}
	if err != nil {
		return false, fmt.Errorf("%s is damaged: %w", path, err)
	}
	return true, nil
}

// Save replaces the stored description of the node. Calls must not overlap.
func (d *Dir) Save(node any) error {
	data, err := json.MarshalIndent(stored{format, node}, "", "  ")
	if err != nil {
		return err
	}
	return Create(filepath.Join(d.path, nodeFile), func(path string) error {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		_, err = file.Write(append(data, '\n'))
		return errors.Join(err, file.Sync(), file.Close())
	})
}

// Group returns the path of a raft group's directory.
func (d *Dir) Group(name string) string { return filepath.Join(d.path, groupsDir, name) }

// Groups returns the names of the groups' directories.
func (d *Dir) Groups() ([]string, error) { return List(d.Group("")) }

// Exists reports false only for a path that is certainly missing.
func Exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// List returns the names in a directory, after deleting what a crash left unfinished.
func List(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	var names []string
	for _, e := range entries {
		switch name := e.Name(); {
		case strings.HasSuffix(name, unfinished):
			err = errors.Join(err, os.RemoveAll(filepath.Join(dir, name)))
		case e.IsDir():
			names = append(names, name)
		}
	}
	return names, err
}

// Create has build make a file or a directory under a temporary name, and then
// moves it to path for good. Build syncs the files that it writes.
func Create(path string, build func(temporary string) error) error {
	temporary := path + unfinished
	err := os.RemoveAll(temporary)
	if err == nil {
		err = build(temporary)
	}
	if err == nil {
		err = Sync(temporary)
	}
	if err != nil {
		return errors.Join(err, os.RemoveAll(temporary))
	}
	return rename(temporary, path)
}

// Delete removes a directory so that a crash leaves all of it or, after the next List, none.
func Delete(path string) error {
	if err := rename(path, path+unfinished); err != nil {
		return err
	}
	return os.RemoveAll(path + unfinished)
}

func rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return Sync(filepath.Dir(to))
}

// Sync puts a file, or the names in a directory, on the disk.
func Sync(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
