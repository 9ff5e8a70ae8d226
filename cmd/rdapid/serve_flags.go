package main

import (
	"io"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/collector"
	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/rdap/ingest"
)

const clusterDrainDelay = 5 * time.Second

type serveOptions struct {
	config    node.Config
	input     ingest.Options
	demo      bool
	accessLog bool
	follow    string
	logOptions
}

func (o *serveOptions) addFlags(cmd *cobra.Command) {
	flags, c, store := cmd.Flags(), &o.config, &o.config.Store
	flags.SortFlags = false

	flags.BoolVar(&o.demo, "demo", false, "fill an empty store with a sample registry")
	flags.StringVar(&o.follow, "follow", "", "keep the store equal to the database that this YAML `FILE` describes")
	addInputFlags(cmd, &o.input)

	flags.StringVar(&c.Listen, "listen", "127.0.0.1:8080", "`ADDRESS` for RDAP, /livez and /readyz")
	flags.StringVar(&c.BaseURL, "base-url", "", "`URL` that starts every link; its path prefixes all RDAP paths (default from the request)")
	flags.StringVar(&c.PolicyFile, "policy", "", "YAML `FILE` of notices, tiers, redaction and rate limits (default all is public)")
	flags.IntVar(&c.PageSize, "page-size", 50, "`N` results a page, unless the request has a limit")
	flags.IntVar(&c.MaxPageSize, "max-page-size", 500, "cap a request's limit at `N`")
	flags.IntVar(&c.EmptySearchStatus, "empty-search-status", http.StatusNotFound, "`STATUS` of a search with no match: 404 or 200")
	flags.BoolVar(&c.Gzip, "gzip", false, "compress answers for clients that accept it")
	flags.StringVar(&c.TLSCert, "tls-cert", "", "PEM `FILE` of the certificate chain, for HTTPS on the RDAP and admin ports")
	flags.StringVar(&c.TLSKey, "tls-key", "", "PEM `FILE` of its key")
	flags.BoolVar(&c.ProxyProtocol, "proxy-protocol", false, "take a PROXY header, version 1 or 2, from the policy's trusted-proxies on the RDAP port")
	flags.DurationVar(&c.IdleTimeout, "idle-timeout", 2*time.Minute, "close a connection after this long without a request")

	flags.StringVar(&c.AdminListen, "admin-listen", "127.0.0.1:8081", "`ADDRESS` for writes, status, /metrics and pprof, or off")
	addSecretFlag(flags, "admin-token", "bearer `TOKEN` of the admin API; required unless that is on loopback")
	flags.StringVar(&c.MetricsListen, "metrics-listen", "", "`ADDRESS` for /metrics alone, with no token")

	flags.StringVar(&store.DataDir, "data-dir", "", "`DIRECTORY` that makes the node durable; required in a cluster (default memory only)")
	flags.StringVar(&store.NodeID, "node-id", "", "`NAME` in the cluster, remembered by the data directory (default the host name)")
	flags.StringVar(&store.Listen, "cluster-listen", "", "`ADDRESS` for all traffic between nodes")
	flags.StringVar(&store.Advertise, "cluster-advertise", "", "`ADDRESS` at which other nodes reach that port")
	addSecretFlag(flags, "secret", "`SECRET` of 32 random characters or more; required in a cluster; of a comma-separated list the first is used and all are accepted")
	flags.StringSliceVar(&store.Join, "join", nil, "cluster addresses of other nodes, as `ADDRESS,...`")
	flags.IntVar(&store.BootstrapExpect, "bootstrap-expect", 0, "form a new cluster once `N` such nodes see each other")
	flags.BoolVar(&store.Replica, "replica", false, "hold every shard and answer alone, without a vote")
	flags.IntVar(&store.Shards, "shards", 1, "split the objects into `N` shards; fixed when the cluster forms")
	flags.IntVar(&store.ReplicationFactor, "replication-factor", 3, "keep each shard on `N` voters; fixed when the cluster forms")
	flags.DurationVar(&store.MaxStaleness, "max-staleness", time.Hour, "answer 503 after this long without proof of being current; 0 is no limit")
	flags.Var((*byteSize)(&store.MaxMemory), "max-memory", "refuse puts near this `SIZE`, such as 100MiB or 12GB (default the container's limit, or the machine's memory)")
	flags.DurationVar(&c.DrainDelay, "drain-delay", 0, "how long a stopping node serves on after it turns unready (default 5s in a cluster, else 0)")
	flags.Int64Var(&store.SnapshotAfter, "snapshot-after", 0, "least `BYTES` of log between snapshots")
	_ = flags.MarkHidden("snapshot-after")

	flags.BoolVar(&o.accessLog, "access-log", false, "log every RDAP request")
	o.addLogFlags(flags)
}

// nodeConfig turns the flags into a node's settings.
func (o *serveOptions) nodeConfig(cmd *cobra.Command, paths []string) (config node.Config, err error) {
	flags := cmd.Flags()
	config = o.config
	if o.demo && len(paths) > 0 {
		return config, usagef("give PATHs or --demo, not both")
	}
	if o.demo && o.follow != "" {
		return config, usagef("give --follow or --demo, not both")
	}
	// To the node a zero means the default, fitted to the other settings and to the cluster.
	for name, number := range map[string]*int{
		"page-size": &config.PageSize, "max-page-size": &config.MaxPageSize, "empty-search-status": &config.EmptySearchStatus,
		"shards": &config.Store.Shards, "replication-factor": &config.Store.ReplicationFactor,
	} {
		if !flags.Changed(name) {
			*number = 0
		} else if *number < 1 {
			return config, usagef("--%s cannot be %d", name, *number)
		}
	}
	if config.IdleTimeout <= 0 {
		return config, usagef("--idle-timeout must be more than 0")
	}
	if !flags.Changed("drain-delay") && config.Store.Listen != "" {
		config.DrainDelay = clusterDrainDelay
	}
	if config.Store.MaxMemory == 0 {
		config.Store.MaxMemory = collector.Available()
	}
	if config.AdminListen == "off" {
		config.AdminListen = ""
	}
	config.Store.Join = splitList(strings.Join(config.Store.Join, ","))

	if config.AdminToken, err = readSecretFlag(flags, "admin-token"); err != nil {
		return config, err
	}
	secrets, err := readSecretFlag(flags, "secret")
	if err != nil {
		return config, err
	}
	config.Store.Secrets = splitList(secrets)

	if config.Logger, config.AccessLog, err = o.loggers(cmd.ErrOrStderr()); err != nil {
		return config, err
	}
	if o.demo || len(paths) > 0 {
		fill := firstFill{cmd: cmd, paths: paths, options: o.input, hasPolicy: config.PolicyFile != "", log: config.Logger}
		fill.configure(&config)
	}
	if err := config.Validate(); err != nil {
		return config, usageError{err}
	}
	return config, nil
}

// splitList splits at commas and line ends, and drops the space around items.
func splitList(list string) []string {
	var items []string
	for item := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || r == '\n' }) {
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// loggers returns the node's log and, if it was asked for, the access log, which no level silences.
func (o *serveOptions) loggers(w io.Writer) (log, accessLog *slog.Logger, err error) {
	if log, err = o.logger(w); err == nil && o.accessLog {
		accessLog, err = logOptions{format: o.format, level: "info"}.logger(w)
	}
	return log, accessLog, err
}
