package postgres

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"runtime"
	"strconv"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// handler does the least that gives the same objects and counts as rdapid: no
// links, metadata, notices or sealed cursors.
type handler struct {
	// The best plan for a pattern depends on how much it matches, so patterns are
	// planned each time. All other statements keep the plan they were prepared with.
	prepared, replanned *pgxpool.Pool
	buffers             sync.Pool
}

// NewHandler serves /domain/NAME and /domains?name=PATTERN from a loaded database.
func NewHandler(ctx context.Context, address string) (http.Handler, error) {
	address += fmt.Sprintf(" pool_max_conns=%d plan_cache_mode=", min(2*runtime.NumCPU(), 40))
	h := &handler{buffers: sync.Pool{New: func() any { return new(bytes.Buffer) }}}
	var err error
	if h.prepared, err = pgxpool.New(ctx, address+"force_generic_plan"); err != nil {
		return nil, err
	}
	h.replanned, err = pgxpool.New(ctx, address+"force_custom_plan")
	return h, err
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body := h.buffers.Get().(*bytes.Buffer)
	defer h.buffers.Put(body)
	body.Reset()
	var found int
	var err error
	// A context that can be cancelled would cost pgx a watcher for each query.
	ctx := context.Background()
	if name, ok := strings.CutPrefix(r.URL.Path, "/domain/"); ok {
		rows, _ := h.prepared.Query(ctx, "SELECT document FROM domains WHERE name = $1", name)
		found, err = copyDocuments(body, rows)
	} else if r.URL.Path == "/domains" {
		found, err = h.search(ctx, body, r)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/rdap+json")
	w.Header().Set("Content-Length", strconv.Itoa(body.Len()))
	if found == 0 {
		w.WriteHeader(http.StatusNotFound)
	}
	_, _ = w.Write(body.Bytes()) // The client reports a broken answer.
}

// search sends the page and the count in one round trip.
func (h *handler) search(ctx context.Context, body *bytes.Buffer, r *http.Request) (found int, err error) {
	query := r.URL.Query()
	page, count, err := translate(query)
	if err != nil {
		return 0, err
	}
	var batch pgx.Batch
	var total int
	body.WriteString(`{"domainSearchResults":[`)
	batch.Queue(page.sql, page.arguments...).Query(func(rows pgx.Rows) (err error) {
		found, err = copyDocuments(body, rows)
		return err
	})
	if query.Has("count") {
		batch.Queue(count.sql, count.arguments...).QueryRow(func(row pgx.Row) error { return row.Scan(&total) })
	}
	pool := h.replanned
	if len(count.arguments) == 0 {
		pool = h.prepared
	}
	err = pool.SendBatch(ctx, &batch).Close()
	fmt.Fprintf(body, `],"paging_metadata":{"totalCount":%d}}`, total)
	return found, err
}

// copyDocuments writes a page of rows, separated by commas. One more row only tells that a next page exists.
func copyDocuments(body *bytes.Buffer, rows pgx.Rows) (found int, err error) {
	defer rows.Close()
	for ; rows.Next(); found++ {
		if found == pageSize {
			continue
		}
		if found > 0 {
			body.WriteByte(',')
		}
		body.Write(rows.RawValues()[0])
	}
	return found, rows.Err()
}
