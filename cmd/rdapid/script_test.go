package main

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/rdapid/rdapid/internal/testcert"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"rdapid": main}) }

// TestScripts runs testdata/script against real processes. Scripts have these commands too:
//
//	exits N ARG...          run rdapid and expect exit status N
//	serve ARG...            start a node that logs to serve.log, and set $RDAP and $RDAPID_ADMIN
//	await PATTERN           wait until serve.log matches, and set $MATCH to the pattern's group
//	signal HUP|TERM|KILL    signal that node, and after TERM expect exit status 0
//	http METHOD URL [FILE] [NAME:VALUE...]   print the protocol, status, headers and body of the answer
//	certificate NAME        write cert.pem and key.pem, and trust the certificate in http
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("RDAPID_LISTEN", "127.0.0.1:0")
			env.Setenv("RDAPID_ADMIN_LISTEN", "127.0.0.1:0")
			env.Setenv("RDAPID_ADMIN", "http://127.0.0.1:0") // never a node that the script did not start
			env.Values[scriptKey{}] = &script{env: env.Vars, roots: x509.NewCertPool()}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits":       command((*script).exits),
			"serve":       command((*script).serve),
			"await":       command((*script).await),
			"signal":      command((*script).signal),
			"http":        command((*script).http),
			"certificate": command((*script).certificate),
		},
	})
}

type scriptKey struct{}

// script is the state of one running script.
type script struct {
	*testscript.TestScript
	env   []string
	roots *x509.CertPool
	node  *exec.Cmd
}

func command(run func(*script, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated {
			ts.Fatalf("this command cannot be negated")
		}
		s := ts.Value(scriptKey{}).(*script)
		s.TestScript = ts
		run(s, args)
	}
}

func (s *script) exits(args []string) {
	status := 0
	err := s.Exec("rdapid", args[1:]...)
	if exit := (*exec.ExitError)(nil); errors.As(err, &exit) {
		status = exit.ExitCode()
	} else {
		s.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		s.Fatalf("exit status %d, want %s", status, args[0])
	}
}

func (s *script) serve(args []string) {
	log, err := os.Create(s.MkAbs("serve.log"))
	s.Check(err)
	defer log.Close()
	node := exec.Command("rdapid", append([]string{"serve"}, args...)...)
	node.Dir, node.Env, node.Stderr = s.MkAbs("."), s.env, log
	_, err = node.StdinPipe() // stays open and empty
	s.Check(err)
	s.Check(node.Start())
	s.node = node
	s.Defer(func() {
		_ = node.Process.Kill()
		_ = node.Wait()
	})
	s.await([]string{`name=rdap .*url=(\S+)\n`})
	s.Setenv("RDAP", s.Getenv("MATCH"))
	s.await([]string{`name=admin .*url=(\S+)\n`})
	s.Setenv("RDAPID_ADMIN", s.Getenv("MATCH"))
}

func (s *script) await(args []string) {
	pattern := regexp.MustCompile(args[0])
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if match := pattern.FindStringSubmatch(s.ReadFile("serve.log")); match != nil {
			s.Setenv("MATCH", match[len(match)-1])
			return
		}
	}
	s.Fatalf("the log never matched:\n%s", s.ReadFile("serve.log"))
}

func (s *script) signal(args []string) {
	signal := map[string]syscall.Signal{"HUP": syscall.SIGHUP, "TERM": syscall.SIGTERM, "KILL": syscall.SIGKILL}[args[0]]
	s.Check(s.node.Process.Signal(signal))
	if signal == syscall.SIGHUP {
		return
	}
	stuck := time.AfterFunc(time.Minute, func() { _ = s.node.Process.Kill() })
	defer stuck.Stop()
	if err := s.node.Wait(); err != nil && signal == syscall.SIGTERM {
		s.Fatalf("%v\n%s", err, s.ReadFile("serve.log"))
	}
}

func (s *script) http(args []string) {
	header, body := http.Header{}, ""
	for _, arg := range args[2:] {
		if name, value, ok := strings.Cut(arg, ":"); ok {
			header.Add(name, value)
		} else {
			body = s.ReadFile(arg)
		}
	}
	request, err := http.NewRequest(args[0], args[1], strings.NewReader(body))
	s.Check(err)
	request.Header = header
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: s.roots}, ForceAttemptHTTP2: true, DisableCompression: true}
	defer transport.CloseIdleConnections()
	response, err := transport.RoundTrip(request)
	s.Check(err)
	defer response.Body.Close()

	var answer bytes.Buffer
	fmt.Fprintln(&answer, response.Proto, response.StatusCode)
	if response.TLS != nil {
		fmt.Fprintln(&answer, "certificate", response.TLS.PeerCertificates[0].Subject.CommonName)
	}
	s.Check(response.Header.Write(&answer))
	_, err = io.Copy(&answer, response.Body)
	s.Check(err)
	fmt.Fprintln(s.Stdout(), answer.String())
}

func (s *script) certificate(args []string) {
	s.Check(testcert.Write(s.MkAbs("cert.pem"), s.MkAbs("key.pem"), args[0]))
	s.roots.AppendCertsFromPEM([]byte(s.ReadFile("cert.pem")))
}
