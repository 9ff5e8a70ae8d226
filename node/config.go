package node

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"time"

	"github.com/rdapid/rdapid/node/internal/api"
	"github.com/rdapid/rdapid/node/internal/gather"
	"github.com/rdapid/rdapid/node/internal/policy"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

// Config describes a node. Only Listen is required: the rest then gives an
// empty node that keeps its objects in memory. Any address may have port 0.
type Config struct {
	// Listen is the address for RDAP, /livez and /readyz.
	Listen string
	// AdminListen is the address of the admin API. Empty disables it.
	AdminListen string
	// AdminToken guards the admin API. It is required unless that is on loopback.
	AdminToken string
	// MetricsListen serves /metrics alone, with no token. Empty disables it.
	MetricsListen string
	// TLSCert and TLSKey are PEM files that turn RDAP and the admin API to HTTPS.
	TLSCert, TLSKey string
	// ProxyProtocol lets the policy's trusted proxies start an RDAP connection with a PROXY header.
	ProxyProtocol bool
	// IdleTimeout is how long a connection may wait for its next request: 2 minutes when zero.
	IdleTimeout time.Duration

	// BaseURL starts every generated link, and its path is the prefix that RDAP
	// is served under. When it is empty, links follow the request.
	BaseURL string
	// PageSize and MaxPageSize are 50 and 500 when zero.
	PageSize, MaxPageSize int
	// EmptySearchStatus is 404, which zero also means, or 200.
	EmptySearchStatus int
	// PolicyFile holds notices, tiers, redaction and rate limits. With none, everything is public.
	PolicyFile string
	// Gzip compresses answers for the clients that accept it.
	Gzip bool

	// Fill, if set, supplies the first objects. It is called only if the store
	// is empty or an earlier fill was interrupted, and nothing is stored unless
	// it returns nil. The node keeps the objects that it is given.
	Fill func(ctx context.Context, emit func(rdap.Object) error) error
	// FillTime, if set, is called once Fill has returned nil. What it returns
	// becomes the store's source time before any node turns ready.
	FillTime func() time.Time

	// Store says where the objects are kept, and with which other nodes. The
	// node itself sets its WillFill, Services, JointServices, Logger and Registerer.
	Store replication.Config
	// DrainDelay is how long Stop goes on serving after /readyz has turned to 503.
	DrainDelay time.Duration

	// Logger gets the node's log, and AccessLog a record of each RDAP request. Either may be nil.
	Logger, AccessLog *slog.Logger
}

// Validate checks the settings against each other, without opening a file or
// a port. Start calls it too.
func (c Config) Validate() error {
	if c.Listen == "" {
		return errors.New("--listen needs an address, such as 127.0.0.1:8080")
	}
	for _, setting := range [][2]string{{"listen", c.Listen}, {"admin-listen", c.AdminListen}, {"metrics-listen", c.MetricsListen}} {
		if err := checkAddress(setting[1]); err != nil {
			return fmt.Errorf("--%s needs the form HOST:PORT: %w", setting[0], err)
		}
	}
	switch {
	case c.AdminListen != "" && c.AdminToken == "" && !isLoopback(c.AdminListen):
		return fmt.Errorf("--admin-token is required, because --admin-listen (%s) is not a loopback address", c.AdminListen)
	case strings.ContainsFunc(c.AdminToken, func(r rune) bool { return r < ' ' }) || c.AdminToken != strings.TrimSpace(c.AdminToken):
		return errors.New("--admin-token must be one line, with no space at its ends")
	case (c.TLSCert == "") != (c.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key go together")
	case c.IdleTimeout < 0:
		return errors.New("--idle-timeout cannot be negative")
	case c.DrainDelay < 0:
		return errors.New("--drain-delay cannot be negative")
	}
	noPolicy, err := policy.Open("", slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	if _, err := c.startingHandler(noPolicy); err != nil {
		return err
	}
	return c.Store.Validate()
}

// CheckPolicy reads a policy file as Start does, without using the network. Warnings go to log, which may be nil.
func CheckPolicy(path string, log *slog.Logger) error {
	_, err := policy.Open(path, cmp.Or(log, slog.New(slog.DiscardHandler)))
	return err
}

func checkAddress(address string) error {
	if address == "" {
		return nil
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	return err
}

func isLoopback(address string) bool {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	return err == nil && resolved.IP.IsLoopback()
}

// apiConfig returns the part of the RDAP handler's settings that does not depend on the store.
func (c Config) apiConfig(rules *policy.Source) api.Config {
	return api.Config{
		Policy:            rules,
		BaseURL:           c.BaseURL,
		PageSize:          c.PageSize,
		MaxPageSize:       c.MaxPageSize,
		EmptySearchStatus: c.EmptySearchStatus,
		Gzip:              c.Gzip,
		AccessLog:         c.AccessLog,
		Logger:            c.Logger,
	}
}

// startingHandler answers while the store opens, which can take minutes:
// /livez with 200, and all else with 503. It never reads or seals anything.
func (c Config) startingHandler(rules *policy.Source) (*api.Handler, error) {
	config := c.apiConfig(rules)
	config.Ready = func() error { return errors.New("the node is starting") }
	config.Registry, config.Secrets = gather.New(nil), []string{rand.Text()}
	return api.New(config)
}
