package database

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"
)

// mysqlVariables are set in each session, unless the URL sets them.
var mysqlVariables = map[string]string{
	// The default cuts a list short with only a warning. This is more than a row may have.
	"group_concat_max_len": "33554432",
	// The default drops a reader that waits a minute for the store.
	"net_write_timeout": "3600",
	// A server's own limit would cut a result short with no word at all.
	"sql_select_limit": "18446744073709551615",
}

// driverForm matches the driver's own way to write an address, as in user:password@tcp(host:3306)/registry.
var driverForm = regexp.MustCompile(`(^|@)(tcp|unix)\([^@]*\)/[^@]*$`)

// newMySQL reads what follows mysql://.
func newMySQL(rest string, zone *time.Location) (_ dialect, password string, _ error) {
	config, own, err := parseMySQL(rest)
	if err != nil {
		return nil, "", err
	}
	if err := addCertificates(config, own); err != nil {
		return nil, config.Passwd, err
	}
	if config.Params == nil {
		config.Params = map[string]string{}
	}
	for name, value := range mysqlVariables {
		config.Params[name] = cmp.Or(config.Params[name], value)
	}
	// The driver would turn a zero date into a real one, and label every time with one zone.
	config.ParseTime = false
	config.MultiStatements, config.ColumnsWithAlias = false, false
	config.Timeout = cmp.Or(config.Timeout, connectTimeout)
	config.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, config.Passwd, err
	}
	return mySQL{connector, config.Timeout, zone}, config.Passwd, nil
}

// parseMySQL returns the driver's settings, and the options that the driver lacks.
func parseMySQL(rest string) (*mysql.Config, map[string]string, error) {
	dsn := rest
	var user *url.Userinfo
	if !driverForm.MatchString(rest) {
		parsed, err := url.Parse("mysql://" + rest)
		if err != nil || checkAuthority(rest) != nil {
			return nil, nil, errBadURL
		}
		host := net.JoinHostPort(cmp.Or(parsed.Hostname(), "127.0.0.1"), cmp.Or(parsed.Port(), "3306"))
		user, dsn = parsed.User, "tcp("+host+")"+cmp.Or(parsed.EscapedPath(), "/")+"?"+parsed.RawQuery
	}
	// The driver looks for the last slash, which may be in the name of a file.
	if at := strings.LastIndexByte(dsn, '?'); at > strings.LastIndexByte(dsn, '@') {
		dsn = dsn[:at] + strings.ReplaceAll(dsn[at:], "/", "%2F")
	}
	config, err := mysql.ParseDSN(dsn)
	if err != nil {
		return nil, nil, err
	}
	if user != nil {
		config.User = user.Username()
		config.Passwd, _ = user.Password()
	}
	own := map[string]string{}
	for _, name := range []string{"user", "password", "socket", "tls-ca", "tls-cert", "tls-key"} {
		own[name] = config.Params[name]
		delete(config.Params, name)
	}
	config.User, config.Passwd = cmp.Or(own["user"], config.User), cmp.Or(own["password"], config.Passwd)
	if own["socket"] != "" {
		config.Net, config.Addr = "unix", own["socket"]
	}
	// Any other option is sent as a variable, after the password has gone out in the clear.
	for name := range config.Params {
		if strings.HasPrefix(strings.ToLower(name), "ssl") {
			return nil, nil, fmt.Errorf("the option %s is unknown; ask for TLS with tls=true, and name a certificate to trust with tls-ca=FILE", name)
		}
	}
	return config, own, nil
}

// addCertificates applies tls-ca, tls-cert and tls-key, any of which turns TLS on.
func addCertificates(config *mysql.Config, files map[string]string) error {
	if files["tls-ca"]+files["tls-cert"]+files["tls-key"] == "" {
		return nil
	}
	if config.TLS == nil {
		config.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	if path := files["tls-ca"]; path != "" {
		content, err := os.ReadFile(path)
		if err != nil {
			return fmt.Errorf("tls-ca: %w", err)
		}
		config.TLS.RootCAs = x509.NewCertPool()
		if !config.TLS.RootCAs.AppendCertsFromPEM(content) {
			return errors.New("tls-ca: " + path + " holds no PEM certificate")
		}
	}
	if files["tls-cert"]+files["tls-key"] != "" {
		certificate, err := tls.LoadX509KeyPair(files["tls-cert"], files["tls-key"])
		if err != nil {
			return fmt.Errorf("tls-cert and tls-key: %w", err)
		}
		config.TLS.Certificates = []tls.Certificate{certificate}
	}
	return nil
}
