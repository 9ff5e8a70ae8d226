package admin

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

func (s *server) postObjects(w http.ResponseWriter, r *http.Request) error {
	return s.storeObjects(w, r, func([]rdap.Change) error { return nil })
}

func (s *server) putObject(w http.ResponseWriter, r *http.Request) error {
	named, err := objectInPath(r)
	if err != nil {
		return err
	}
	return s.storeObjects(w, r, func(puts []rdap.Change) error {
		if len(puts) != 1 {
			return refuse(http.StatusBadRequest, "the body holds %d objects, and PUT takes one; nothing was stored", len(puts))
		}
		if given := puts[0].Object; given.Class != named.Class || given.Key != named.Key {
			return refuse(http.StatusBadRequest, "the body holds %s %q, but the path names %s %q; nothing was stored",
				given.Class, given.Key, named.Class, named.Key)
		}
		return nil
	})
}

// storeObjects stores the objects in the body if all are valid and accept agrees.
func (s *server) storeObjects(w http.ResponseWriter, r *http.Request, accept func(puts []rdap.Change) error) error {
	return s.withBody(w, r, func(body io.Reader) error {
		var puts changeSet
		var size uint64
		options := ingest.Options{RDAPOnly: true, MaxBytes: maxBodyBytes}
		// A read that fails also ends the request's context, which would hide the cause.
		report, err := ingest.ReadStream(context.WithoutCancel(r.Context()), "request", body, options, func(object rdap.Object) error {
			puts.add(rdap.Change{Object: object})
			size += uint64(len(object.JSON))
			return s.checkRoom(size)
		})
		if tooLarge := (*refusal)(nil); errors.As(err, &tooLarge) {
			return tooLarge
		}
		if err != nil {
			refusal := explainBody(err)
			refusal.body.Problems = report.Problems.First
			return refusal
		}
		if err := accept(puts.changes); err != nil {
			return err
		}
		if _, err := s.commit(r, puts.changes); err != nil {
			return err
		}
		writeJSON(w, http.StatusOK, adminapi.Stored{Stored: len(puts.changes), Warnings: report.Warnings.First})
		return nil
	})
}

func (s *server) deleteObject(w http.ResponseWriter, r *http.Request) error {
	object, err := objectInPath(r)
	if err != nil {
		return err
	}
	deleted, err := s.commit(r, []rdap.Change{{Object: object, Delete: true}})
	if err != nil {
		return err
	}
	if deleted == 0 {
		return noSuchObject(object)
	}
	writeJSON(w, http.StatusOK, adminapi.Deleted{Deleted: deleted})
	return nil
}

func (s *server) postDeletions(w http.ResponseWriter, r *http.Request) error {
	return s.withBody(w, r, func(body io.Reader) error {
		var names []adminapi.Name
		if err := json.NewDecoder(body).Decode(&names); err != nil {
			return explainBody(err)
		}
		var deletes changeSet
		for _, name := range names {
			object, err := parseName(name)
			if err != nil {
				return err
			}
			deletes.add(rdap.Change{Object: object, Delete: true})
		}
		deleted, err := s.commit(r, deletes.changes)
		if err != nil {
			return err
		}
		writeJSON(w, http.StatusOK, adminapi.Deleted{Deleted: deleted})
		return nil
	})
}

// changeSet keeps the last change to each object.
type changeSet struct {
	changes []rdap.Change
	places  map[adminapi.Name]int
}

func (s *changeSet) add(change rdap.Change) {
	name := adminapi.Name{Class: change.Object.Class.String(), Key: change.Object.Key}
	if place, ok := s.places[name]; ok {
		s.changes[place] = change
		return
	}
	if s.places == nil {
		s.places = map[adminapi.Name]int{}
	}
	s.places[name] = len(s.changes)
	s.changes = append(s.changes, change)
}

// objectInPath returns the class and key that the path names.
func objectInPath(r *http.Request) (rdap.Object, error) {
	return parseName(adminapi.Name{Class: pathValue(r, "class"), Key: pathValue(r, "key")})
}

func parseName(name adminapi.Name) (rdap.Object, error) {
	class, err := rdap.ParseClass(name.Class)
	if err != nil {
		return rdap.Object{}, refuse(http.StatusBadRequest, "%v", err)
	}
	key, err := rdap.ParseKey(class, name.Key)
	if err != nil {
		return rdap.Object{}, refuse(http.StatusBadRequest, "%v", err)
	}
	return rdap.Object{Class: class, Key: key}, nil
}

func noSuchObject(object rdap.Object) error {
	return refuse(http.StatusNotFound, "there is no %s %q%s", object.Class, object.Key, adminapi.KeyHint(object.Class))
}
