// Package testdb runs private PostgreSQL and MariaDB servers for tests, each in
// a temporary directory and on a loopback port of its own. It needs Linux.
package testdb
