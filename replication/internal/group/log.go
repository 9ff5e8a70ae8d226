package group

import (
	"context"
	"io"
	"log/slog"

	"github.com/hashicorp/go-hclog"
)

// raftLogger passes raft's log on, a level lower: what raft calls an error,
// such as a peer that is down, is a state that the cluster is built to ride out.
func raftLogger(running context.Context, logger *slog.Logger) hclog.Logger {
	intercept := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	intercept.RegisterSink(&logSink{running, logger})
	return intercept
}

type logSink struct {
	running context.Context
	logger  *slog.Logger
}

func (s *logSink) Accept(_ string, level hclog.Level, message string, args ...any) {
	if level < hclog.Info || s.running.Err() != nil {
		return
	}
	to := slog.LevelDebug
	if level >= hclog.Error {
		to = slog.LevelWarn
	}
	s.logger.Log(s.running, to, "raft: "+message, args...)
}
