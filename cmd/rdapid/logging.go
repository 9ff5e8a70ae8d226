package main

import (
	"io"
	"log/slog"

	"github.com/spf13/pflag"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/progress"
)

// logOptions are the flags of the commands that keep a log.
type logOptions struct{ format, level string }

func (o *logOptions) addLogFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.format, "log-format", "text", "`FORMAT` of the log: text or json")
	flags.StringVar(&o.level, "log-level", "info", "least `LEVEL` that is logged: debug, info, warn or error")
}

func (o logOptions) logger(w io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(o.level)) != nil {
		return nil, usagef("--log-level must be debug, info, warn or error, not %q", o.level)
	}
	options := &slog.HandlerOptions{Level: level}
	w = progress.Above(w)
	switch o.format {
	case "text":
		return slog.New(slog.NewTextHandler(w, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(w, options)), nil
	}
	return nil, usagef("--log-format must be text or json, not %q", o.format)
}
