package peer

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strconv"
	"sync/atomic"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rdapid/rdapid/replication/internal/fault"
)

// Target is where a call goes. With no Node, whoever has the address answers.
type Target struct{ Node, Address string }

// Open makes a call and returns the answer as it arrives. The error is the
// handler's, or fault.ErrUnavailable if the call was never sent, or
// fault.ErrOutcomeUnknown if it was sent and not answered.
func (p *Port) Open(ctx context.Context, to Target, name string, request []byte) (io.ReadCloser, error) {
	// The pool asks for a second connection only if it wrote nothing to the first.
	var sent atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GetConn: func(string) { sent.Store(false) },
		GotConn: func(httptrace.GotConnInfo) { sent.Store(true) },
	})
	r, err := p.newRequest(ctx, to, name, request)
	if err != nil {
		return nil, err
	}
	response, err := p.pool.RoundTrip(r)
	switch {
	case refusedCertificate(err):
		return nil, fmt.Errorf("%w: %w", fault.ErrUnavailable, ErrWrongSecret)
	case err != nil && sent.Load():
		return nil, fault.New(fault.ErrOutcomeUnknown, "no answer from %s: %v", to.Address, err)
	case err != nil:
		return nil, fault.New(fault.ErrUnavailable, "cannot reach %s: %v", to.Address, err)
	case response.StatusCode != http.StatusOK:
		defer response.Body.Close()
		return nil, refusal(response)
	}
	return response.Body, nil
}

// Call is Open with msgpack both ways. Answer must be a pointer.
func (p *Port) Call(ctx context.Context, to Target, name string, request, answer any) error {
	encoded, err := msgpack.Marshal(request)
	if err != nil {
		return err
	}
	body, err := p.Open(ctx, to, name, encoded)
	if err != nil {
		return err
	}
	defer body.Close()
	if encoded, err = io.ReadAll(body); err == nil {
		err = msgpack.Unmarshal(encoded, answer)
	}
	if err != nil {
		return fault.New(fault.ErrOutcomeUnknown, "no whole answer from %s: %v", to.Address, err)
	}
	return nil
}

// Typed makes the Handler that goes with Call.
func Typed[Request, Answer any](handle func(context.Context, Request) (Answer, error)) Handler {
	return func(ctx context.Context, encoded []byte, w io.Writer) error {
		var request Request
		if err := msgpack.Unmarshal(encoded, &request); err != nil {
			return err
		}
		answer, err := handle(ctx, request)
		if err != nil {
			return err
		}
		if encoded, err = msgpack.Marshal(answer); err != nil {
			return err
		}
		_, err = w.Write(encoded)
		return err
	}
}

// Connect opens a raw stream, on which the caller must speak first.
func (p *Port) Connect(ctx context.Context, to Target, name string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	request, err := p.newRequest(ctx, to, streamRoute, []byte(name))
	if err != nil {
		return nil, err
	}
	secured, err := p.dial(ctx, to.Address)
	if err != nil {
		return nil, err
	}
	conn := stream{secured}
	keep := context.AfterFunc(ctx, func() { conn.Close() })
	if err := request.Write(conn); err != nil {
		return nil, err
	}
	response, err := http.ReadResponse(bufio.NewReader(conn), request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusSwitchingProtocols {
		return nil, refusal(response)
	}
	if !keep() {
		return nil, ctx.Err()
	}
	return conn, nil
}

func (p *Port) newRequest(ctx context.Context, to Target, name string, body []byte) (*http.Request, error) {
	target := url.URL{Scheme: "https", Host: to.Address, Path: prefix + name}
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, target.String(), bytes.NewReader(body))
	if err != nil {
		return nil, fault.New(fault.ErrUnavailable, "cannot reach %s: %v", to.Address, err)
	}
	r.Header.Set(clusterHeader, *p.cluster.Load())
	r.Header.Set(nodeHeader, to.Node)
	return r, nil
}

func (p *Port) dial(ctx context.Context, address string) (*tls.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	secured := tls.Client(&socket{Conn: conn}, p.tls)
	if err := secured.HandshakeContext(ctx); err != nil {
		conn.Close()
		return nil, err
	}
	return secured, nil
}

// refusedCertificate covers both ends. In TLS 1.3 the server's verdict comes
// after the handshake, as an alert.
func refusedCertificate(err error) bool {
	var alert *net.OpError
	return errors.Is(err, ErrWrongSecret) || errors.As(err, &alert) && alert.Op == "remote error"
}

func refusal(response *http.Response) error {
	message, _ := io.ReadAll(io.LimitReader(response.Body, 4<<10))
	code, err := strconv.ParseUint(response.Header.Get(codeHeader), 10, 32)
	if err != nil {
		return fault.New(fault.ErrUnavailable, "unexpected answer from another node: %s", response.Status)
	}
	return fault.Code(code).Err(string(message))
}
