package main

import (
	"crypto/x509"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
)

// nodeWork is the body of a command that talks to a node.
type nodeWork func(cmd *cobra.Command, args []string, node *client.Client) error

// talksToNode gives cmd the flags that name a node, and runs work with a client for it.
func talksToNode(cmd *cobra.Command, work nodeWork) *cobra.Command {
	flags := cmd.Flags()
	address := flags.String("admin", "http://127.0.0.1:8081", "`URL` of any node's admin API")
	addSecretFlag(flags, "admin-token", "bearer `TOKEN` of the admin API")
	authority := flags.String("admin-ca", "", "PEM `FILE` of the certificates to trust for an https --admin")

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var config client.Config
		if config.URL, err = parseAdminURL(*address); err != nil {
			return err
		}
		if config.Token, err = readSecretFlag(flags, "admin-token"); err != nil {
			return err
		}
		if config.Roots, err = readAuthority(*authority); err != nil {
			return err
		}
		config.Patience, _ = flags.GetDuration(retryFlag) // zero for a command that lacks the flag
		config.Retrying = func(cause error) {
			fmt.Fprintf(cmd.ErrOrStderr(), "rdapid: trying again for up to %v: %v\n", config.Patience, cause)
		}
		node := client.New(config)
		defer node.Close()
		return work(cmd, args, node)
	}
	return cmd
}

const retryFlag = "retry-for"

// addRetryFlag makes a command ride out a change of leader.
func addRetryFlag(cmd *cobra.Command) {
	cmd.Flags().Duration(retryFlag, 30*time.Second, "how long to keep trying while the cluster cannot take a write")
}

func addStaleFlag(cmd *cobra.Command, allowStale *bool) {
	cmd.Flags().BoolVar(allowStale, "allow-stale", false, "need no majority; the latest writes may be missing")
}

func parseAdminURL(text string) (*url.URL, error) {
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	parsed, err := url.Parse(text)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Host == "" || parsed.RawQuery != "" {
		return nil, usagef("--admin needs a URL such as http://127.0.0.1:8081")
	}
	return parsed, nil
}

func readAuthority(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("--admin-ca: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(content) {
		return nil, fmt.Errorf("--admin-ca: %s holds no PEM certificate", path)
	}
	return roots, nil
}
