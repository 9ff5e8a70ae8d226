package ingest

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const stdinPath = "-"

var dataExtensions = []string{".json", ".jsonl", ".ndjson", ".json-seq", ".xml", ".zone", ".txt"}

// fileList is what a list of paths stands for.
type fileList struct {
	paths         []string
	bytes         int64 // -1 when a pipe is among them
	hidden, other int
	firstOther    []string
}

// findFiles expands directories. A file that is named outright is read
// whatever it is called.
func findFiles(ctx context.Context, paths []string) (*fileList, error) {
	var list fileList
	for _, path := range paths {
		if path == stdinPath {
			list.paths, list.bytes = append(list.paths, path), -1
			continue
		}
		info, err := os.Stat(path)
		if err != nil {
			return nil, err
		}
		if !info.IsDir() {
			list.add(path, info)
		} else if err := list.walk(ctx, path, []fs.FileInfo{info}); err != nil {
			return nil, err
		}
	}
	return &list, nil
}

func (l *fileList) add(path string, info fs.FileInfo) {
	l.paths = append(l.paths, path)
	if l.bytes >= 0 && info.Mode().IsRegular() {
		l.bytes += info.Size()
	} else {
		l.bytes = -1
	}
}

// walk follows symbolic links, as mounted volumes are made of them, but not
// back into one of the directories that it came through.
func (l *fileList) walk(ctx context.Context, dir string, ancestors []fs.FileInfo) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if err := ctx.Err(); err != nil {
			return err
		}
		if strings.HasPrefix(entry.Name(), ".") {
			l.hidden++
			continue
		}
		path := filepath.Join(dir, entry.Name())
		isData := hasDataExtension(entry.Name())
		info, err := os.Stat(path)
		switch {
		case err != nil && isData:
			return err
		case err == nil && info.IsDir():
			if slices.ContainsFunc(ancestors, func(a fs.FileInfo) bool { return os.SameFile(a, info) }) {
				continue
			}
			if err := l.walk(ctx, path, append(ancestors, info)); err != nil {
				return err
			}
		case isData && info.Mode().IsRegular():
			l.add(path, info)
		default:
			if l.other++; l.other <= maxNamed {
				l.firstOther = append(l.firstOther, path)
			}
		}
	}
	return nil
}

func hasDataExtension(name string) bool {
	name = strings.ToLower(name)
	if ext := filepath.Ext(name); ext == ".gz" || ext == ".zst" {
		name = strings.TrimSuffix(name, ext)
	}
	return slices.Contains(dataExtensions, filepath.Ext(name))
}
