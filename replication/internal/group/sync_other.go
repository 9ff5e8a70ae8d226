//go:build !linux

package group

import "os"

func syncData(file *os.File) error { return file.Sync() }
