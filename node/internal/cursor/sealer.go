package cursor

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"strings"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
)

const (
	version    = 1
	nonceSize  = 12
	headerSize = 1 + nonceSize
	keySize    = 32
)

var (
	// ErrInvalid means that a token was altered, or sealed for another scope or under another secret.
	ErrInvalid = errors.New("the cursor was altered, or belongs to another search, sort or access level")
	// ErrNewer means that a token claims a format that this version cannot read.
	ErrNewer = errors.New("the cursor was altered, or has a newer format than this server reads")
)

var encoding = base64.RawURLEncoding.Strict()

// Sealer turns cursors into tokens and back. It is safe for concurrent use.
type Sealer struct {
	ciphers  []cipher.AEAD // one per secret; the first seals
	sealings sync.Pool
}

// sealing is the reusable memory for making one token.
type sealing struct {
	mac     hash.Hash
	content bytes.Buffer
	encoder *msgpack.Encoder
	bound   []byte
	sealed  []byte
}

// NewSealer returns a Sealer that seals under the first secret and opens under any of them.
func NewSealer(secrets []string) (*Sealer, error) {
	if len(secrets) == 0 {
		return nil, errors.New("cursors need a secret")
	}
	s := &Sealer{}
	for i, secret := range secrets {
		if secret == "" {
			return nil, errors.New("cursors need a secret that is not empty")
		}
		aead, nonceKey, err := deriveKeys(secret)
		if err != nil {
			return nil, fmt.Errorf("deriving the cursor keys: %w", err)
		}
		s.ciphers = append(s.ciphers, aead)
		if i == 0 {
			s.sealings.New = func() any {
				w := &sealing{mac: hmac.New(sha256.New, nonceKey)}
				w.encoder = msgpack.NewEncoder(&w.content)
				return w
			}
		}
	}
	return s, nil
}

func deriveKeys(secret string) (aead cipher.AEAD, nonceKey []byte, err error) {
	keys, err := hkdf.Key(sha256.New, []byte(secret), nil, "rdapid cursor", 2*keySize)
	if err != nil {
		return nil, nil, err
	}
	block, err := aes.NewCipher(keys[:keySize])
	if err != nil {
		return nil, nil, err
	}
	aead, err = cipher.NewGCM(block)
	return aead, keys[keySize:], err
}

// appendBound appends the associated data. Its length prefix keeps the scope apart from
// the content that follows it in the HMAC.
func appendBound(dst, scope []byte) []byte {
	dst = binary.AppendUvarint(append(dst, version), uint64(len(scope)))
	return append(dst, scope...)
}

// Append appends the token of c to dst. The token opens only with the same scope, and
// needs no escaping in a URL or in JSON.
func (s *Sealer) Append(dst []byte, c Cursor, scope []byte) []byte {
	w := s.sealings.Get().(*sealing)
	defer s.sealings.Put(w)

	w.content.Reset()
	c.encode(w.encoder)
	w.bound = appendBound(w.bound[:0], scope)

	w.mac.Reset()
	w.mac.Write(w.bound)
	w.mac.Write(w.content.Bytes())
	header := w.mac.Sum(append(w.sealed[:0], version))[:headerSize]

	w.sealed = s.ciphers[0].Seal(header, header[1:], w.content.Bytes(), w.bound)
	return encoding.AppendEncode(dst, w.sealed)
}

// Open returns the cursor in a token that Append made for the same scope.
func (s *Sealer) Open(token string, scope []byte) (Cursor, error) {
	sealed, err := encoding.DecodeString(token)
	// The decoder skips line ends, which would give one cursor many spellings.
	if err != nil || len(sealed) < headerSize || strings.ContainsAny(token, "\r\n") {
		return Cursor{}, ErrInvalid
	}
	if sealed[0] > version {
		return Cursor{}, ErrNewer
	}
	if sealed[0] != version {
		return Cursor{}, ErrInvalid
	}
	bound := appendBound(make([]byte, 0, 1+binary.MaxVarintLen64+len(scope)), scope)
	for _, aead := range s.ciphers {
		content, err := aead.Open(nil, sealed[1:headerSize], sealed[headerSize:], bound)
		if err != nil {
			continue
		}
		c, err := decode(content)
		if err != nil {
			return Cursor{}, ErrInvalid
		}
		return c, nil
	}
	return Cursor{}, ErrInvalid
}
