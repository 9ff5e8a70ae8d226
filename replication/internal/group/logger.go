package group

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"

	"github.com/hashicorp/go-hclog"
)

// raftLogger passes raft's log on, a level lower: what raft calls an error,
// such as a peer that is down, is a state that the cluster is built to ride out.
func raftLogger(running context.Context, logger *slog.Logger) hclog.Logger {
	intercept := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	intercept.RegisterSink(&logSink{running, logger})
	return intercept
}

// routine has what raft logs as errors in every hand-over and snapshot install.
var routine = []string{"peer has newer term, stopping replication", "failed to get log"}

type logSink struct {
	running context.Context
	logger  *slog.Logger
}

func (s *logSink) Accept(_ string, level hclog.Level, message string, args ...any) {
	if level < hclog.Info || s.running.Err() != nil {
		return
	}
	to := slog.LevelDebug
	if level >= hclog.Error && !slices.Contains(routine, message) {
		to = slog.LevelWarn
	}
	if !s.logger.Enabled(s.running, to) {
		return
	}
	args = slices.Clone(args)
	for i, arg := range args {
		if format, ok := arg.(hclog.Format); ok {
			args[i] = fmt.Sprintf(fmt.Sprint(format[0]), format[1:]...)
		}
	}
	s.logger.Log(s.running, to, "raft: "+message, args...)
}
